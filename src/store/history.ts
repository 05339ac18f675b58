import { warning } from "../base/context.js";
import { countOf, dig, listOf } from "../base/data/json.js";
import { type KubeObject, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { isRefusal, tolerate } from "../kube/api/errors.js";
import type { Render } from "../render/types.js";
import type { ClusterContext, ReadContext, StoreContext } from "./context.js";
import type { InstanceKey } from "./instance.js";
import { entryDigest, type InstanceRecord } from "./record.js";
import { readRecord } from "./records.js";
import {
  decodeRevision,
  encodeRevision,
  historyLabels,
  openRevision,
  outcomeAnnotations,
  type Revision,
  type RevisionBody,
  type RevisionHead,
  revisionRef,
  type StoredRevision,
} from "./revision.js";
import { readSecrets, removeSecrets, tryListSecrets } from "./secret.js";

/** An instance's record, with its revisions. */
export interface History {
  record: InstanceRecord | undefined;
  /** The revisions that were asked for and are readable, oldest first. */
  revisions: StoredRevision[];
  /** The Secrets of every revision number. Those that were not asked for have no data. */
  secrets: Map<number, KubeObject[]>;
  /** Secrets of an earlier instance of the same name, which the garbage collector has yet to take. */
  leftovers: KubeObject[];
}

/**
 * Downloads only the revisions that may have objects on the cluster: the current one, the last good
 * one, and those after it. `from` adds all from that number on.
 */
export async function readHistory(
  key: InstanceKey,
  context: ClusterContext,
  { from = Infinity }: { from?: number } = {},
): Promise<History> {
  const labelSelector = `${historyLabels.instance}=${key.name}`;
  const query = { namespace: key.namespace, labelSelector, metadataOnly: from > 1 };
  const listing = tryListSecrets(query, context);
  listing.catch(() => undefined);
  const record = await readRecord(key, context);
  const stored: History = { record, revisions: [], secrets: new Map(), leftovers: [] };
  const listed = await listing;
  for (const secret of Array.isArray(listed) ? listed : await readByName(record, context)) {
    const number = countOf(secret.metadata.labels?.[historyLabels.revision]);
    if (!number) continue;
    // A backup tool may have dropped the owner references.
    const owners = listOf(secret.metadata.ownerReferences).map((owner) => dig(owner, "uid"));
    if (record && (owners.length === 0 || owners.includes(record.secret.uid))) {
      stored.secrets.set(number, [...(stored.secrets.get(number) ?? []), secret]);
    } else stored.leftovers.push(secret);
  }
  const oldest = Math.min(from, record?.revision ?? Infinity);
  for (const [number, parts] of [...stored.secrets].sort(([a], [b]) => b - a)) {
    if (number < oldest && lastGood(stored.revisions)) break;
    const revision = await readRevision(number, parts, context);
    if (revision) stored.revisions.unshift(revision);
  }
  // The first records named a rollback's target only in its revision.
  const attempt = stored.revisions.findLast(({ operation }) => operation === "rollback");
  if (record?.run?.operation === "rollback") record.run.restored ??= attempt?.restored;
  return stored;
}

/** A revision that cannot be decoded is warned of and left out. */
async function readRevision(number: number, parts: readonly KubeObject[], context: ClusterContext) {
  const whole = parts.every(({ data }) => data)
    ? parts
    : await readSecrets(parts.map(refOf), context);
  try {
    return decodeRevision(number, whole);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return void context.emit(warning(error.message, { fix: error.fix }));
  }
}

/** For when Secrets cannot be listed: follows the numbers out from those that the record names. */
async function readByName(record: InstanceRecord | undefined, { cluster, signal }: ReadContext) {
  if (!record) return [];
  const secrets: KubeObject[] = [];
  const starts = [1, record.revision, record.run?.revision].flatMap((number) => number ?? []);
  const numbers = new Set([...starts, ...starts.map((number) => number + 1)]);
  for (const number of numbers) {
    for (let part = 0; ; part++) {
      const ref = revisionRef(record, number, part);
      const secret = await cluster.get(ref, { signal }).catch(tolerate(403));
      if (!secret) break;
      secrets.push(secret);
      numbers.add(number + 1).add(Math.max(number - 1, 1));
    }
  }
  return secrets;
}

/** The revision that the record stands for. There is none after another tool has written it. */
export function currentRevision({ record, revisions }: History): StoredRevision | undefined {
  const named = revisions.find(({ revision }) => revision === record?.revision);
  return record && named?.recordDigest === entryDigest(record) ? named : undefined;
}

export function lastGood(revisions: readonly StoredRevision[]): StoredRevision | undefined {
  return revisions.findLast(({ outcome }) => outcome === "succeeded");
}

export function nextRevision({ record, secrets }: Partial<History>): number {
  return (
    Math.max(record?.revision ?? 0, record?.run?.revision ?? 0, ...(secrets?.keys() ?? [])) + 1
  );
}

/**
 * The renders that may have objects on the cluster, oldest first: the last good one and those
 * after it.
 */
export function liveRenders(history: History): Render[] {
  return bodiesFrom(history, lastGood(history.revisions)?.revision).map(({ render }) => render);
}

/** A damaged one is left out. */
export function bodiesFrom({ revisions }: History, first = 0) {
  return revisions.flatMap((stored) => {
    try {
      return stored.revision < first ? [] : [{ ...stored, ...openRevision(stored) }];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return [];
    }
  });
}

export async function addRevision(
  stored: History,
  { record, head, body }: { record: InstanceRecord; head: RevisionHead; body: RevisionBody },
  run: StoreContext,
): Promise<void> {
  await removeSecrets(stored.leftovers.splice(0).map(refOf), run);
  const secrets = encodeRevision(record, head, body);
  stored.secrets.set(head.revision, secrets);
  // The head goes last, so a revision that can be seen is whole.
  for (const secret of secrets.toReversed()) {
    await run.cluster.apply(secret, run).catch((error: unknown) => {
      const stuck = isRefusal(error, 403) && secret === secrets.at(-1);
      // None of its Secrets exists, so there is no outcome to set and nothing to evict.
      if (stuck) stored.secrets.delete(head.revision);
      throw error;
    });
  }
  stored.revisions.push({ ...head, parts: secrets.length, secrets });
}

export async function setOutcome(
  stored: History,
  { revision, ...ending }: Pick<Revision, "revision" | "outcome" | "reason">,
  run: StoreContext,
): Promise<void> {
  if (!stored.secrets.has(revision)) return;
  const body = { metadata: { annotations: outcomeAnnotations(ending) } };
  const ref = revisionRef(run.instance, revision);
  await run.cluster.patch(ref, { type: "merge", body }, run).catch(tolerate(404));
  Object.assign(stored.revisions.find((it) => it.revision === revision) ?? {}, ending);
}

/** The revision numbers to remove so that `max` remain. Those that a rollback needs always do. */
function planEviction(stored: History, max: number): number[] {
  if (max === 0) return [];
  const numbers = [...stored.secrets.keys()].sort((a, b) => a - b);
  const { record, revisions } = stored;
  const kept = [
    numbers.at(-1),
    lastGood(revisions)?.revision,
    record?.revision,
    record?.run?.restored,
  ];
  const readable = new Set(revisions.map(({ revision }) => revision));
  return numbers
    .filter((number) => !kept.includes(number))
    .sort((a, b) => Number(readable.has(a)) - Number(readable.has(b)))
    .slice(0, Math.max(0, numbers.length - max));
}

export async function evictRevisions(
  stored: History,
  { max, keep }: { max: number; keep?: number },
  run: StoreContext,
): Promise<void> {
  for (const number of planEviction(stored, max).filter((it) => it !== keep)) {
    await removeSecrets(stored.secrets.get(number)?.map(refOf) ?? [], run);
    stored.secrets.delete(number);
    stored.revisions = stored.revisions.filter(({ revision }) => revision !== number);
  }
}

/** What the user may not delete goes with the record, which owns it. */
export function removeHistory({ secrets, leftovers }: History, run: StoreContext): Promise<void> {
  return removeSecrets([...secrets.values(), leftovers].flat().map(refOf), run).catch(
    tolerate(403),
  );
}
