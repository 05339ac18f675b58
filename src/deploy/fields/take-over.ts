import { groupBy } from "../../base/data/collections.js";
import {
  dig,
  isObject,
  type Json,
  type JsonObject,
  parseObject,
  textOf,
} from "../../base/data/json.js";
import { isSecret, type KubeObject, lastApplied } from "../../base/data/object.js";
import {
  appliedForm,
  dropFields,
  droppedPaths,
  type FieldSet,
  fieldsOf,
  isLeaf,
  isOurEntry,
  keysTo,
  managedFields,
  manager,
  setAt,
  splitFields,
  uniteFields,
} from "../../kube/fields/managed.js";
import { type FieldPath, pointerTo, stepsIn, valueAt } from "../../kube/fields/path.js";
import { storedSecret } from "./compare.js";
import { estimateApply } from "./estimate.js";
import type { LeftAlone } from "./left-alone.js";

const foreignAnnotations = [
  lastApplied,
  "meta.helm.sh/release-name",
  "meta.helm.sh/release-namespace",
];

/** Fields to make ours before an apply, which then removes those that the module does not set. */
export interface TakeOver {
  /** The managers whose fields they were. */
  from: string[];
  fields: FieldSet;
  /** What other managers have afterwards. */
  remaining: FieldSet;
  annotations: string[];
  /** A JSON patch that fails with a conflict if the object has changed since it was read. */
  patch: Json[];
}

/**
 * The entry that the server makes up for an object that had none. It has every field that was there
 * before, whether a person, a controller or the server set it.
 */
export function isUnknownManager({ manager, operation }: JsonObject): boolean {
  return textOf(manager).startsWith("before-first-apply") && operation === "Update";
}

export interface TakeOverNeeds {
  /** Fields that are in the way, whoever manages them. */
  stale?: readonly FieldPath[];
  /** Maps to empty first, since an apply that removes all their keys leaves null in their place. */
  emptied?: readonly FieldPath[];
  /** Moves every entry of `managedFields` to the object's API version. */
  migrate?: boolean;
}

export function planTakeOver(
  live: KubeObject,
  left: LeftAlone,
  { stale = [], emptied = [], migrate = false }: TakeOverNeeds = {},
): TakeOver | undefined {
  const entries = managedFields(live);
  const ours = entries.find(isOurEntry);
  const shares = entries
    .filter((entry) => entry !== ours)
    .map((entry) => ({ entry, ...share(entry, live, left, stale) }));
  const taken = shares.filter(({ given }) => !isLeaf(given));
  const unmanaged = [...stale, ...droppedSecretKeys(ours, live, left.sent)].map((path) =>
    setAt(keysTo(fieldsOf(entries), live, path) ?? []),
  );
  const fields = [...taken.map(({ given }) => given), ...unmanaged].reduce(uniteFields, {});
  const annotations = foreignAnnotations.filter(
    (key) =>
      live.metadata.annotations?.[key] !== undefined && !left.sent.metadata.annotations?.[key],
  );
  if (isLeaf(fields) && annotations.length + emptied.length === 0 && !migrate) return undefined;

  const others = shares.flatMap(({ entry, kept }) =>
    isLeaf(kept)
      ? []
      : [
          {
            ...entry,
            ...(left.isKept(entry) && { manager: `kept-${textOf(entry.manager)}` }),
            fieldsV1: kept,
          },
        ],
  );
  const patch: Json[] = [
    ...annotations.map((key) => ({
      op: "remove",
      path: pointerTo(live, ["metadata", "annotations", key]),
    })),
    ...emptied.map((path) => ({ op: "replace", path: pointerTo(live, path), value: {} })),
  ];
  if (!isLeaf(fields) || migrate) {
    const base = ours ?? taken[0]?.entry ?? { apiVersion: live.apiVersion, fieldsType: "FieldsV1" };
    const fieldsV1 = uniteFields(fieldsOf(ours ? [ours] : []), fields);
    const all = [{ ...base, manager, operation: "Apply", fieldsV1 }, ...others];
    const value = migrate ? atVersion(all, live.apiVersion) : all;
    patch.push({ op: "add", path: "/metadata/managedFields", value });
  }
  const { resourceVersion } = live.metadata;
  patch.push({ op: "replace", path: "/metadata/resourceVersion", value: resourceVersion });
  const named = taken.filter(({ entry }) => !isUnknownManager(entry));
  const from = [...new Set(named.map(({ entry }) => textOf(entry.manager)))];
  return { from, fields, remaining: fieldsOf(others), annotations, patch };
}

/** Divides another manager's fields into those that it gives up and those that it keeps. */
function share(entry: JsonObject, live: KubeObject, left: LeftAlone, stale: readonly FieldPath[]) {
  const all = fieldsOf([entry]);
  if (entry.subresource) return { given: {}, kept: all };
  const added = left.isKept(entry) ? droppedPaths(all, live, storedSecret(left.sent)) : [];
  const { inside: theirs, outside: rest } = splitFields(all, live, [...left.paths, ...added]);
  if (left.isTakenOver(entry)) return { given: rest, kept: theirs };
  const dropped = isUnknownManager(entry) ? droppedByUser(all, live, left.sent) : [];
  const { inside: given, outside } = splitFields(rest, live, [...stale, ...dropped]);
  return { given, kept: isLeaf(given) ? all : uniteFields(outside, theirs) };
}

/** What we or kubectl applied before and the module does not have. Nothing else is known to be stale. */
function droppedByUser(unknown: FieldSet, live: KubeObject, sent: KubeObject): FieldPath[] {
  const ours = fieldsOf(managedFields(live).filter(isOurEntry));
  const byKubectl = parseObject(live.metadata.annotations?.[lastApplied]);
  // Others may have added to a map that the module drops, so its keys go one by one.
  const keyByKey = (applied: Json | undefined) => (path: FieldPath) =>
    path.at(-1) === "annotations" || path.at(-1) === "labels"
      ? stepsIn(valueAt(applied, path)).map((key) => [...path, key])
      : [path];
  return [
    ...droppedPaths(ours, live, sent).flatMap(keyByKey(appliedForm(live))),
    ...droppedPaths(unknown, byKubectl, sent).flatMap(keyByKey(byKubectl)),
  ];
}

/** The server tells the updates of one manager apart by their version, so those become one. */
function atVersion(entries: readonly JsonObject[], apiVersion: string): JsonObject[] {
  const identity = ({ manager, operation, subresource }: JsonObject) =>
    JSON.stringify([manager, operation, subresource]);
  return groupBy(entries, identity).map((same) => ({
    ...same[0],
    apiVersion,
    fieldsV1: fieldsOf(same),
  }));
}

/**
 * The server copies `stringData` into `data` and records no owner for the copy, so a key that the
 * module has dropped would stay for ever unless we claim it.
 */
function droppedSecretKeys(ours: JsonObject | undefined, live: KubeObject, desired: KubeObject) {
  const typed = dig(ours, "fieldsV1", "f:stringData");
  if (!isObject(typed) || !isSecret(live)) return [];
  const claimed = fieldsOf(managedFields(live));
  return Object.keys(typed)
    .map((path) => path.slice(2))
    .filter((key) => dig(live, "data", key) !== undefined && !dig(claimed, "f:data", `f:${key}`))
    .filter((key) => ["data", "stringData"].every((map) => dig(desired, map, key) === undefined))
    .map((key) => ["data", key]);
}

/** What a dry run of the apply would have given, had the take-over been made first. */
export function afterTakeOver(applied: KubeObject, takeOver: TakeOver): KubeObject {
  const ours = fieldsOf(managedFields(applied).filter(isOurEntry));
  const staying = uniteFields(ours, takeOver.remaining);
  const typed = dig(staying, "f:stringData");
  const kept = isObject(typed) ? uniteFields(staying, { "f:data": typed }) : staying;
  const { apiVersion, kind } = applied;
  const rest = dropFields(applied, takeOver.fields, kept) as KubeObject;
  return withoutAnnotations({ ...rest, apiVersion, kind }, takeOver);
}

/**
 * The same, worked out from the live object, for when the server refuses the dry run over a field
 * that the take-over would remove, such as a variable's `value` beside the module's `valueFrom`.
 */
export function estimateTakeOver(live: KubeObject, sent: KubeObject, takeOver?: TakeOver) {
  const entries = managedFields(live);
  const ours = uniteFields(takeOver?.fields ?? {}, fieldsOf(entries.filter(isOurEntry)));
  const others = takeOver?.remaining ?? fieldsOf(entries.filter((entry) => !isOurEntry(entry)));
  return withoutAnnotations(estimateApply(live, sent, { ours, others }), takeOver);
}

function withoutAnnotations(object: KubeObject, takeOver?: TakeOver): KubeObject {
  const all = Object.entries(object.metadata.annotations ?? {});
  const annotations = Object.fromEntries(
    all.filter(([key]) => !takeOver?.annotations.includes(key)),
  );
  return { ...object, metadata: { ...object.metadata, annotations } };
}
