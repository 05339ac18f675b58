import type { Json } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { ApiError, isRefusal, type StatusCause, UnknownKindError } from "../../kube/api/errors.js";
import {
  fieldsAt,
  fieldsOf,
  isOurEntry,
  keysTo,
  managedFields,
} from "../../kube/fields/managed.js";
import {
  type FieldPath,
  findPaths,
  overlaps,
  parsePath,
  pointerTo,
  stepsIn,
  valueAt,
  withValue,
} from "../../kube/fields/path.js";
import type { ReadContext } from "../../store/context.js";
import { declaredMetadata } from "./compare.js";
import type { LeftAlone } from "./left-alone.js";
import { isUnknownManager } from "./take-over.js";

/** Each try is a request, and a refusal that is the module's own fault uses up all of them. */
const mostTries = 12;

/** How the server says that a field cannot change. Removing another field is no cure for that. */
const unchangeable = /immutable|updates to \w+ spec|(may not|cannot) change|can ?not be less/;

export const podSpecs = [
  ["spec", "template", "spec"],
  ["spec", "jobTemplate", "spec", "template", "spec"],
];

/**
 * The server copies `serviceAccountName` to its old spelling, `serviceAccount`, and back. When the
 * module drops the one, the copy would bring it back, and the Pods would keep that account.
 */
export function staleCopies(live: KubeObject, { sent, paths }: LeftAlone): FieldPath[] {
  const entries = managedFields(live);
  return podSpecs.flatMap((spec) => {
    const [name, copy] = [
      [...spec, "serviceAccountName"],
      [...spec, "serviceAccount"],
    ];
    const managers = entries.filter((entry) => fieldsAt(fieldsOf([entry]), live, name));
    const dropped =
      managers.some(isOurEntry) &&
      managers.every((entry) => isOurEntry(entry) || isUnknownManager(entry)) &&
      [name, copy].every((path) => !valueAt(sent, path) && !paths.some((it) => overlaps(it, path)));
    return dropped && valueAt(live, copy) ? [name, copy] : [];
  });
}

export function mayBeStale(refusal: UserError | undefined): boolean {
  const causes = causesOf(refusal);
  return causes.length > 0 && !causes.some(({ message = "" }) => unchangeable.test(message));
}

/**
 * Checks `expected` with the server. If that refuses, it looks for fields which the module does not
 * set and which cannot stand beside those that it does, such as the default `rollingUpdate` beside
 * `type: Recreate`. A field counts as stale only if the server objects less once it is gone.
 */
export async function checkWithoutStale(
  expected: KubeObject,
  { live, left }: { live: KubeObject; left: LeftAlone },
  context: ReadContext,
): Promise<{ answer: DryRunAnswer; stale: FieldPath[] }> {
  const first = await askUpdate(expected, live, context);
  const stale: FieldPath[] = [];
  let [object, answer] = [expected, first];
  while (mayBeStale(answer.refusal)) {
    const causes = causesOf(answer.refusal);
    const found = stale.length;
    const suspects = causes.flatMap((cause) =>
      fieldsNear(cause, object, left.sent).filter((path) => isRemovable(path, cause, live, left)),
    );
    const distinct = new Map(suspects.map((path) => [JSON.stringify(path), path]));
    for (const path of [...distinct.values()].slice(0, mostTries)) {
      const without = withValue(object, path, undefined);
      const next = await askUpdate(without, live, context);
      const remaining = causesOf(next.refusal).length;
      if (!next.result && (remaining === 0 || remaining >= causes.length)) continue;
      stale.push(path);
      [object, answer] = [without, next];
      break;
    }
    if (stale.length === found) break;
  }
  return answer.result ? { answer, stale } : { answer: first, stale: [] };
}

function causesOf(refusal: UserError | undefined): readonly StatusCause[] {
  return isRefusal(refusal, 422) ? refusal.causes : [];
}

/** Fields that the module does not set, at or around the one that the server names. Nearest first. */
function fieldsNear({ field = "" }: StatusCause, object: KubeObject, sent: KubeObject) {
  const pattern = parsePath(field) ?? ["spec"];
  const prefixes = pattern.map((_, cut) => pattern.slice(0, pattern.length - cut));
  const places = prefixes.flatMap((prefix) => findPaths(prefix, object)).slice(0, 3);
  const unset: FieldPath[] = [];
  for (const place of places) {
    // A list item that the module does not have goes whole or not at all.
    const item = place.findIndex(
      (step, depth) => typeof step !== "string" && !valueAt(sent, place.slice(0, depth + 1)),
    );
    const queue = [item < 0 ? place : place.slice(0, item + 1)];
    for (const path of queue) {
      if (valueAt(sent, path) === undefined) unset.push(path);
      else queue.push(...stepsIn(valueAt(object, path)).map((step) => [...path, step]));
    }
  }
  return unset;
}

function isRemovable(path: FieldPath, cause: StatusCause, live: KubeObject, left: LeftAlone) {
  const entries = managedFields(live);
  if (path.length < 2 || path[0] === "metadata" || path[0] === "status") return false;
  if (left.paths.some((other) => overlaps(path, other))) return false;
  if (!keysTo(fieldsOf(entries), live, path)) return false;
  const managers = entries.filter((entry) => fieldsAt(fieldsOf([entry]), live, path));
  if (managers.some(({ subresource }) => subresource)) return false;
  // Another manager's list item, such as a sidecar, goes only if the module has its replacement.
  if (typeof path.at(-1) === "string" || cause.reason === "FieldValueDuplicate") return true;
  return managers.every((entry) => isOurEntry(entry) || isUnknownManager(entry));
}

export type DryRunAnswer =
  { result: KubeObject; refusal?: never } | { refusal: UserError; result?: never };

const notContent = new Set(["apiVersion", "kind", "metadata", "status"]);

export function askApply(object: KubeObject, { cluster, signal }: ReadContext) {
  return askServer(cluster.apply(object, { signal, dryRun: true }).then(({ object }) => object));
}

/**
 * Asks whether `live` may become `expected`. It is a patch, since an update needs another right
 * and the present resourceVersion, which a controller's every status write moves on.
 */
function askUpdate(expected: KubeObject, live: KubeObject, context: ReadContext) {
  const fields = Object.keys({ ...live, ...expected }).filter((key) => !notContent.has(key));
  const change = (path: string, value: Json | undefined, old: Json | undefined): Json[] => {
    if (value !== undefined) return [{ op: "add", path, value }];
    return old === undefined ? [] : [{ op: "remove", path }];
  };
  const body = [
    ...fields.flatMap((key) => change(pointerTo(live, [key]), expected[key], live[key])),
    ...declaredMetadata.flatMap((key) =>
      change(`/metadata/${key}`, expected.metadata[key], live.metadata[key]),
    ),
  ];
  const { cluster, signal } = context;
  return askServer(cluster.patch(refOf(live), { type: "json", body }, { signal, dryRun: true }));
}

export async function askServer(request: Promise<KubeObject>): Promise<DryRunAnswer> {
  try {
    return { result: await request };
  } catch (error) {
    if (error instanceof UnknownKindError) return { refusal: error };
    if (error instanceof ApiError && error.status !== 401) return { refusal: error };
    throw error;
  }
}
