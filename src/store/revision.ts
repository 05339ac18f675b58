import { createHash } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import {
  countOf,
  dig,
  isObject,
  listOf,
  parseObject,
  stringifyJson,
  textOf,
} from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { limits } from "../base/limits.js";
import type { InstanceKey, TakenOver } from "../deploy/types.js";
import type { ModuleReference, Render } from "../render/types.js";
import { type InstanceRecord, recordRef } from "./record.js";
import { base64, moduleOf, requestBytes, secretData, secretRef, textMapOf } from "./secret.js";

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
  /** `stateDigest` of the record that goes with it. */
  recordDigest: string;
  /** `renderDigest` of its render. */
  renderDigest: string;
}

export interface RevisionBody {
  render: Render;
  /** Objects that the run found on the cluster and made the instance's. */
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

export function renderDigest({
  module,
  sets,
  values,
  healthChecks,
  secretFields,
  hooks,
}: Render): string {
  // Without secrets and hooks the digest is the one that earlier releases stored.
  const secret = secretFields?.length
    ? [secretFields.map(({ object, path }) => [object, path])]
    : [];
  const text = stringifyJson([
    moduleOf(module),
    values,
    sets,
    healthChecks,
    ...secret,
    ...(hooks ?? []),
  ]);
  return createHash("sha256").update(text).digest("hex");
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
  body: RevisionBody,
): KubeObject[] {
  const packed = gzipSync(stringifyJson(body));
  const headText = (parts: number) => JSON.stringify({ format, ...head, parts });
  const room = requestBytes - Buffer.byteLength(headText(Number.MAX_SAFE_INTEGER));
  const parts = Math.ceil(packed.length / room);
  const owner = { apiVersion: "v1", kind: "Secret", name: recordRef(record).name };
  return Array.from({ length: parts }, (_, part) => ({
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
      body: base64(packed.subarray(part * room, (part + 1) * room)),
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
    throw new UserError({
      code: "REVISION_FORMAT",
      message: `revision ${revision} is stored in format ${String(head.format)}`,
      fix: "use a newer release of timoni",
    });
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

export function openRevision({ revision, parts, secrets }: StoredRevision): RevisionBody {
  const slices = secrets.flatMap((secret) => (secret && secretData(secret, "body")) ?? []);
  if (slices.length < parts) throw damaged(revision, "one of its Secrets is missing");
  let text: string;
  try {
    text = gunzipSync(Buffer.concat(slices), { maxOutputLength: limits.replyBytes }).toString();
  } catch {
    throw damaged(revision, "its body cannot be unpacked");
  }
  const body = parseObject(text);
  const sets = dig(body, "render", "sets");
  const wellFormed =
    Array.isArray(sets) &&
    Array.isArray(dig(body, "render", "healthChecks")) &&
    Array.isArray(dig(body, "takenOver")) &&
    sets.every((set) => Array.isArray(dig(set, "objects"))) &&
    sets.every((set) => listOf(dig(set, "objects")).every((it) => isObject(dig(it, "metadata"))));
  if (!wellFormed) throw damaged(revision, "its body is not a render");
  return body as unknown as RevisionBody;
}

function damaged(revision: number, why: string): UserError {
  return new UserError({
    code: "REVISION_DAMAGED",
    message: `revision ${revision} is damaged: ${why}`,
    fix: 'choose another revision from "timoni history", or apply the module again',
  });
}
