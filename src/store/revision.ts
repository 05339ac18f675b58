import { createHash } from "node:crypto";
import {
  countOf,
  dig,
  isObject,
  listOf,
  parseObject,
  stringifyJson,
  textOf,
} from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { ModuleReference, Render, SourceState } from "../render/types.js";
import type { InstanceKey } from "./instance.js";
import { type InstanceRecord, recordRef } from "./record.js";
import {
  base64,
  moduleOf,
  newerFormatError,
  pack,
  requestBytes,
  secretData,
  secretRef,
  slices,
  textMapOf,
  unpack,
} from "./secret.js";

const format = 1;
const revisionType = "timoni.sh/revision";
export const historyLabels = {
  instance: "history.timoni.sh/instance",
  revision: "history.timoni.sh/revision",
  part: "history.timoni.sh/part",
};
const outcomeAnnotation = "history.timoni.sh/outcome";
const reasonAnnotation = "history.timoni.sh/reason";

const operations = ["install", "upgrade", "rollback", "import"] as const;
const outcomes = ["running", "succeeded", "failed", "interrupted"] as const;
export type Outcome = (typeof outcomes)[number];

export interface Revision {
  revision: number;
  time: string;
  /** `import`: the state that another tool left, saved before this one changed it. */
  operation: (typeof operations)[number];
  outcome: Outcome;
  reason?: string;
  module: ModuleReference;
  /** The last good revision when the run began. */
  previous?: number;
  /** For a rollback, the revision that it restored. */
  restored?: number;
  annotations: Readonly<Record<string, string>>;
}

export interface RevisionHead extends Revision {
  /** `entryDigest` of the record that goes with it. */
  recordDigest: string;
  /** `renderDigest` of its render. */
  renderDigest: string;
}

/** An object that a run found on the cluster and made its instance's. */
export interface TakenOver {
  ref: ObjectRef;
  owner?: InstanceKey;
  /** The object as it was, if that is known. */
  former?: KubeObject;
}

export interface RevisionBody {
  render: Render;
  takenOver: TakenOver[];
}

export interface StoredRevision extends RevisionHead {
  parts: number;
  /** The parts that were found, by index. */
  secrets: readonly (KubeObject | undefined)[];
}

export function revisionRef({ name, namespace }: InstanceKey, revision: number, part = 0) {
  return secretRef(namespace, `timoni-history.${name}.${revision}-${part}`);
}

export function renderDigest(render: Render): string {
  const { module, sets, values, healthChecks, secretFields = [], hooks = [] } = render;
  const paths = secretFields.map(({ object, path }) => [object, path]);
  const facts = [
    moduleOf(module),
    values,
    sets,
    healthChecks,
    ...(paths[0] ? [paths] : []),
    ...hooks,
  ];
  return createHash("sha256").update(stringifyJson(facts)).digest("hex");
}

/** The head of a revision that holds what another tool, or a pruned instance, has left. */
export function importHead(render: Render, revision: number, time: string): RevisionHead {
  const digests = { recordDigest: "", renderDigest: renderDigest(render) };
  const about = { revision, time, module: render.module, annotations: {} };
  return { ...about, ...digests, operation: "import", outcome: "succeeded" };
}

export function outcomeAnnotations({ outcome, reason }: Pick<Revision, "outcome" | "reason">) {
  return { [outcomeAnnotation]: outcome, ...(reason && { [reasonAnnotation]: reason }) };
}

/** Only a revision's first Secret has one. */
export function outcomeOf({ metadata }: KubeObject): Outcome | undefined {
  return outcomes.find((known) => known === metadata.annotations?.[outcomeAnnotation]);
}

/** The revision's Secrets. The first has the head, and each has a slice of the compressed body. */
export function encodeRevision(
  record: InstanceRecord,
  { outcome, reason, ...head }: RevisionHead,
  { render: { state, ...render }, takenOver }: RevisionBody,
): KubeObject[] {
  const release = state && { ...state, randomValues: undefined, draws: state.randomValues };
  const packed = pack({ render: { ...render, release }, takenOver });
  const headText = (parts: number) => JSON.stringify({ format, ...head, parts });
  const room = requestBytes - Buffer.byteLength(headText(Number.MAX_SAFE_INTEGER));
  const owner = { apiVersion: "v1", kind: "Secret", name: recordRef(record).name };
  return slices(packed, room).map((slice, part, { length: parts }) => ({
    apiVersion: "v1",
    kind: "Secret",
    type: revisionType,
    metadata: {
      name: revisionRef(record, head.revision, part).name,
      namespace: record.namespace,
      labels: {
        [historyLabels.instance]: record.name,
        [historyLabels.revision]: String(head.revision),
        [historyLabels.part]: String(part),
      },
      ...(part === 0 && { annotations: outcomeAnnotations({ outcome, reason }) }),
      ownerReferences: [{ ...owner, uid: record.secret.uid }],
    },
    data: {
      ...(part === 0 && { head: base64(headText(parts)) }),
      body: base64(slice),
    },
  }));
}

/** Reads a revision's head from its Secrets. Undefined if the head was never written. */
export function decodeRevision(
  revision: number,
  found: readonly KubeObject[],
): StoredRevision | undefined {
  const part = (index: number) =>
    found.find(({ metadata }) => metadata.labels?.[historyLabels.part] === String(index));
  const first = part(0);
  if (!first) return undefined;
  const head = parseObject(secretData(first, "head")?.toString());
  if (head && (countOf(head.format) ?? 0) > format) {
    const message = `revision ${revision} is stored in format ${countOf(head.format)}`;
    throw newerFormatError("REVISION_FORMAT", message);
  }
  const parts = countOf(head?.parts);
  if (!head || !parts) throw damaged(revision, "its head cannot be read");
  const annotations = first.metadata.annotations ?? {};
  return {
    revision,
    time: textOf(head.time),
    operation: operations.find((known) => known === head.operation) ?? "upgrade",
    outcome: outcomeOf(first) ?? "interrupted",
    reason: annotations[reasonAnnotation],
    module: moduleOf(head.module),
    previous: countOf(head.previous),
    restored: countOf(head.restored),
    annotations: textMapOf(head.annotations),
    recordDigest: textOf(head.recordDigest),
    renderDigest: textOf(head.renderDigest),
    parts,
    secrets: Array.from({ length: Math.min(parts, found.length) }, (_, index) => part(index)),
  };
}

export function openRevision({ revision, restored, parts, secrets }: StoredRevision): RevisionBody {
  const found = secrets.flatMap((secret) => (secret && secretData(secret, "body")) ?? []);
  if (found.length < parts) throw damaged(revision, "one of its Secrets is missing");
  const body = parseObject(unpack(Buffer.concat(found)));
  if (!body) throw damaged(revision, "its body cannot be unpacked");
  const sets = dig(body, "render", "sets");
  const wellFormed =
    Array.isArray(sets) &&
    Array.isArray(dig(body, "render", "healthChecks")) &&
    Array.isArray(dig(body, "takenOver")) &&
    sets.every((set) => Array.isArray(dig(set, "objects"))) &&
    sets.every((set) => listOf(dig(set, "objects")).every((it) => isObject(dig(it, "metadata"))));
  if (!wellFormed) throw damaged(revision, "its body is not a render");
  const { render: stored, takenOver } = body as unknown as RevisionBody;
  const { release, ...render } = stored as Render & { release?: SourceState };
  if (!release) return { render, takenOver };
  const { draws, ...state } = release;
  if (Array.isArray(draws)) state.randomValues = draws;
  // The first revisions of charts had no `offset`.
  const offset = (countOf(state.revision) ?? 1) - (restored ?? revision);
  return { render: { ...render, state: { offset, ...state } }, takenOver };
}

function damaged(revision: number, why: string): UserError {
  return new UserError({
    code: "REVISION_DAMAGED",
    message: `revision ${revision} is damaged: ${why}`,
    fix: 'choose another revision from "timoni history", or apply the module again',
  });
}
