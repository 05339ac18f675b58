import {
  idsOf,
  inventoryId,
  refsOf,
  sameInventory,
  unite,
  without,
} from "../../store/inventory.js";
import {
  checkRecordSize,
  encodeEntry,
  listedObjects,
  neverInstalled,
  type RecordContent,
  type RecordEntry,
  withPending,
} from "../../store/record.js";
import { recordChangedError } from "../../store/records.js";
import { moduleOf, timestamp } from "../../store/secret.js";
import { saveRecord } from "../../store/state.js";
import type { InstanceRun } from "../types.js";
import { pendingObjects, type Work } from "../work.js";

/** What the record will say once the turn has succeeded. */
export function entryOf({ target, found }: Work, run: InstanceRun): RecordEntry {
  const { module = moduleOf(undefined), values = "", images = [] } = target.render ?? {};
  return { module, values, images, inventory: refsOf(found.sets), lastApplied: timestamp(run) };
}

/** The record's data while the turn runs. `pending` grows with each attempt, and loses nothing. */
export function announcedData(work: Work, run: InstanceRun): RecordContent["data"] {
  const { record } = work.stored;
  const key = { ...run.instance, bundle: work.target.bundle };
  const entry = entryOf(work, run);
  if (!record || neverInstalled(record)) {
    const inventory = without(listedObjects(record), entry.inventory);
    return withPending(key, encodeEntry(key, { ...entry, images: [] }, key.bundle), {
      ...entry,
      inventory,
    });
  }
  if (!record.pending && sameInventory(record.inventory, entry.inventory)) return record.data;
  const inventory = unite(record.pending, entry.inventory);
  return withPending(key, record.data.instance, { ...entry, inventory, settled: record.inventory });
}

export function checkRecordFits(work: Work, run: InstanceRun): void {
  const instance = encodeEntry(run.instance, entryOf(work, run), work.target.bundle);
  for (const data of [{ instance }, announcedData(work, run)]) checkRecordSize(run.instance, data);
}

/** After an instance's last prune: the record lists only what is still pending. */
export async function settleRecord(work: Work, run: InstanceRun): Promise<void> {
  const { stored, target } = work;
  const { record, state } = stored;
  if (!record) throw recordChangedError(run.instance);
  const inventory = pendingObjects(work);
  const ids = idsOf(inventory);
  const takenOver = state.takenOver?.filter(
    ({ ref }) =>
      ids.has(inventoryId(ref)) ||
      (!target.replaces && idsOf(record.inventory).has(inventoryId(ref))),
  );
  const data = withPending(record, record.data.instance, { ...record, inventory });
  const takingOver = state.takingOver && !target.replaces;
  await saveRecord(stored, { ...record, data, state: { ...state, takenOver, takingOver } }, run);
}
