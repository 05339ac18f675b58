import { compareText } from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { isRefusal, tolerate } from "../kube/api/errors.js";
import {
  cleanUp,
  type ClusterContext,
  phase,
  type ReadContext,
  type StoreContext,
} from "./context.js";
import { checkInstanceKey, type InstanceKey, notFoundError } from "./instance.js";
import {
  checkRecordSize,
  decodeRecord,
  encodeRecord,
  type InstanceRecord,
  type RecordContent,
  recordRef,
  recordSelector,
  recordType,
} from "./record.js";
import { searchSecrets, secretKind } from "./secret.js";

export async function readRecord(
  key: InstanceKey,
  { cluster, signal }: ReadContext,
): Promise<InstanceRecord | undefined> {
  checkInstanceKey(key);
  const secret = await cluster.get(recordRef(key), { signal });
  return secret && decodeRecord(secret);
}

export async function requireRecord(key: InstanceKey, context: ReadContext) {
  const record = await readRecord(key, context);
  if (!record) throw notFoundError(key);
  return record;
}

/** By name, then namespace. A damaged record does not hide the others. */
export async function listRecords(
  { namespace, selector }: { namespace?: string; selector?: string },
  { cluster, signal }: ReadContext,
): Promise<{ records: InstanceRecord[]; unreadable: UserError[] }> {
  const labelSelector = selector ? `${recordSelector},${selector}` : recordSelector;
  const { items } = await cluster.list(secretKind, { namespace, labelSelector, signal });
  return decodeRecords(items);
}

/** Like `listRecords` in all namespaces, but falls back on `likely`: see `searchSecrets`. */
export async function searchRecords(
  { selector, likely }: { selector?: string; likely: () => Promise<readonly ObjectRef[]> },
  context: ClusterContext,
) {
  const labelSelector = selector ? `${recordSelector},${selector}` : recordSelector;
  const { secrets, failure } = await searchSecrets({ labelSelector, likely }, context);
  return { ...decodeRecords(secrets), failure };
}

function decodeRecords(items: readonly KubeObject[]) {
  const records: InstanceRecord[] = [];
  const unreadable: UserError[] = [];
  for (const secret of items) {
    try {
      records.push(decodeRecord(secret));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      unreadable.push(error);
    }
  }
  records.sort((a, b) => compareText(a.name, b.name) || compareText(a.namespace, b.namespace));
  return { records, unreadable };
}

export function sameData(a: RecordContent | undefined, b: RecordContent | undefined): boolean {
  const keys = ["instance", "pending", "packed"] as const;
  return keys.every((key) => a?.data[key] === b?.data[key]);
}

export function recordChangedError({ name }: InstanceKey): UserError {
  return new UserError({
    code: "RECORD_CHANGED",
    message: `the record of "${name}" was changed during this run, by a tool that takes no lock`,
    fix: "let the other run end, then run this one again",
  });
}

/** Go Timoni takes no lock, so it may have applied the objects that this run is about to delete. */
export function requireUnchanged(
  known: InstanceRecord | undefined,
  run: StoreContext,
  { orGone = false } = {},
) {
  return phase(run, "reading the record", async (run) => {
    const record = await readRecord(run.instance, run);
    if ((record || !orGone) && !sameData(record, known)) throw recordChangedError(run.instance);
  });
}

/**
 * Replaces `previous`, provided that its data is still what is stored. It is a server-side apply
 * by the manager that Go Timoni uses, so that either tool drops what the other one set.
 */
export async function writeRecord(
  content: RecordContent,
  previous: InstanceRecord | undefined,
  run: StoreContext,
): Promise<InstanceRecord> {
  checkRecordSize(run.instance, content.data);
  const secret = encodeRecord(run.instance, content);
  for (let stored = previous, attempts = 5; ;) {
    const { type = recordType, ...precondition } = stored?.secret ?? {};
    const object = { ...secret, type, metadata: { ...secret.metadata, ...precondition } };
    try {
      return decodeRecord((await run.cluster.apply(object, run)).object);
    } catch (error) {
      if (!isRefusal(error, 409) || --attempts === 0) throw error;
      // Another controller's annotation, or our own write whose answer was lost, is no change.
      stored = await readRecord(run.instance, run);
      if (!sameData(stored, previous) && !sameData(stored, content)) {
        throw recordChangedError(run.instance);
      }
    }
  }
}

export async function removeRecord(record: InstanceRecord, run: StoreContext): Promise<void> {
  await run.cluster.delete(recordRef(record), { signal: run.signal, uid: record.secret.uid });
}

/** Gives an `Opaque` record of an early Go Timoni its proper type, which takes a new Secret. */
export async function migrateRecord(
  record: InstanceRecord,
  run: StoreContext,
): Promise<InstanceRecord> {
  const secret = encodeRecord(record, record);
  await run.cluster.create(secret, { signal: run.signal, dryRun: true }).catch(tolerate(409));
  for (let attempts = 3; ;) {
    try {
      return await cleanUp(run, async (run) => {
        await removeRecord(record, run).catch(tolerate(409));
        return writeRecord(record, undefined, run);
      });
    } catch (error) {
      if (--attempts === 0) throw error;
    }
  }
}
