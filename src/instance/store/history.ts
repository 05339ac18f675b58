import { mapConcurrently } from "../../base/concurrency.js";
import { type Context, warning } from "../../base/context.js";
import { countOf, dig, listOf } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { tolerate } from "../../kube/api/errors.js";
import type { Render } from "../../render/types.js";
import { type InstanceRun, parallelRequests, write } from "../run-context.js";
import type { InstanceKey, ReadContext } from "../types.js";
import { type InstanceRecord, stateDigest } from "./record.js";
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
import { secretKind } from "./secret.js";

export const defaultHistoryMax = 10;

/** All that the cluster stores of an instance. */
export interface Stored {
  record: InstanceRecord | undefined;
  /** The readable revisions, oldest first. */
  revisions: StoredRevision[];
  /** The Secrets of every revision number, readable or not. */
  secrets: Map<number, KubeObject[]>;
  /** Secrets of an earlier instance of the same name, which the garbage collector has yet to take. */
  leftovers: KubeObject[];
}

export async function readStored(
  key: InstanceKey,
  context: ReadContext & Pick<Context, "emit">,
): Promise<Stored> {
  const { cluster, signal, emit } = context;
  const labelSelector = `${historyLabels.instance}=${key.name}`;
  const selection = { namespace: key.namespace, labelSelector, signal };
  const listing = cluster.list(secretKind, selection).catch(tolerate(403));
  listing.catch(() => undefined);
  const record = await readRecord(key, context);
  const stored: Stored = { record, revisions: [], secrets: new Map(), leftovers: [] };
  for (const secret of (await listing)?.items ?? (await readByName(record, context))) {
    const number = countOf(secret.metadata.labels?.[historyLabels.revision]);
    if (!number) continue;
    // A backup tool may have dropped the owner references.
    const owners = listOf(secret.metadata.ownerReferences).map((owner) => dig(owner, "uid"));
    if (record && (owners.length === 0 || owners.includes(record.secret.uid))) {
      stored.secrets.set(number, [...(stored.secrets.get(number) ?? []), secret]);
    } else stored.leftovers.push(secret);
  }
  for (const [number, secrets] of [...stored.secrets].sort(([a], [b]) => a - b)) {
    try {
      const revision = decodeRevision(number, secrets);
      if (revision) stored.revisions.push(revision);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      emit(warning(error.message, { fix: error.fix }));
    }
  }
  return stored;
}

/** For a user who may not list Secrets: follows the numbers out from those that the record names. */
async function readByName(record: InstanceRecord | undefined, { cluster, signal }: ReadContext) {
  if (!record) return [];
  const secrets: KubeObject[] = [];
  const starts = [1, record.revision, record.run?.revision].flatMap((number) => number ?? []);
  const numbers = new Set([...starts, ...starts.map((number) => number + 1)]);
  for (const number of numbers) {
    for (let part = 0; ; part++) {
      const secret = await cluster.get(revisionRef(record, number, part), { signal });
      if (!secret) break;
      secrets.push(secret);
      numbers.add(number + 1).add(Math.max(number - 1, 1));
    }
  }
  return secrets;
}

/** The revision that the record stands for. There is none after another tool has written it. */
export function currentRevision({ record, revisions }: Stored): StoredRevision | undefined {
  const named = revisions.find(({ revision }) => revision === record?.revision);
  return record && named?.recordDigest === stateDigest(record) ? named : undefined;
}

export function lastGood(revisions: readonly StoredRevision[]): StoredRevision | undefined {
  return revisions.findLast(({ outcome }) => outcome === "succeeded");
}

export function nextRevision({ record, secrets }: Stored): number {
  return Math.max(record?.revision ?? 0, ...secrets.keys()) + 1;
}

/**
 * The renders that may have objects on the cluster, oldest first: the last good one and those
 * after it. They only refine what the record says, so a damaged one is left out.
 */
export function liveRenders({ revisions }: Stored): Render[] {
  const first = lastGood(revisions)?.revision ?? 0;
  return revisions.flatMap((stored) => {
    try {
      return stored.revision < first ? [] : [openRevision(stored).render];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return [];
    }
  });
}

export async function addRevision(
  stored: Stored,
  { record, head, body }: { record: InstanceRecord; head: RevisionHead; body: RevisionBody },
  run: InstanceRun,
): Promise<void> {
  await removeSecrets(stored.leftovers.splice(0), run);
  const secrets = encodeRevision(record, head, body);
  stored.secrets.set(head.revision, secrets);
  // The head goes last, so a revision that can be seen is whole.
  for (const secret of secrets.toReversed()) {
    await write(run, (to) => run.cluster.apply(secret, to));
  }
  stored.revisions.push({ ...head, parts: secrets.length, secrets });
}

export async function setOutcome(
  stored: Stored,
  { revision, ...ending }: Pick<Revision, "revision" | "outcome" | "reason">,
  run: InstanceRun,
): Promise<void> {
  const body = { metadata: { annotations: outcomeAnnotations(ending) } };
  const ref = revisionRef(run.instance, revision);
  await write(run, (to) => run.cluster.patch(ref, { type: "merge", body }, to)).catch(
    tolerate(404),
  );
  Object.assign(stored.revisions.find((it) => it.revision === revision) ?? {}, ending);
}

/** The revision numbers to remove so that `max` remain. The last good one always does. */
function planEviction(stored: Stored, max: number): number[] {
  if (max === 0) return [];
  const numbers = [...stored.secrets.keys()].sort((a, b) => a - b);
  const kept = [numbers.at(-1), lastGood(stored.revisions)?.revision, stored.record?.revision];
  const readable = new Set(stored.revisions.map(({ revision }) => revision));
  return numbers
    .filter((number) => !kept.includes(number))
    .sort((a, b) => Number(readable.has(a)) - Number(readable.has(b)))
    .slice(0, Math.max(0, numbers.length - max));
}

export async function evictRevisions(stored: Stored, max: number, run: InstanceRun): Promise<void> {
  for (const number of planEviction(stored, max)) {
    await removeSecrets(stored.secrets.get(number) ?? [], run);
    stored.secrets.delete(number);
    stored.revisions = stored.revisions.filter(({ revision }) => revision !== number);
  }
}

export function removeHistory({ secrets, leftovers }: Stored, run: InstanceRun): Promise<void> {
  return removeSecrets([...secrets.values(), leftovers].flat(), run);
}

async function removeSecrets(secrets: readonly KubeObject[], run: InstanceRun): Promise<void> {
  await mapConcurrently(secrets, parallelRequests, (secret) =>
    write(run, (to) => run.cluster.delete(refOf(secret), to)),
  );
}
