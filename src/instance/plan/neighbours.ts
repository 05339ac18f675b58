import { mapConcurrently } from "../../base/concurrency.js";
import type { ObjectRef } from "../../base/object.js";
import type { Cluster } from "../../kube/cluster.js";
import { tolerate } from "../errors.js";
import { sameInstance } from "../markers.js";
import { parallelRequests, type Run } from "../run/session.js";
import { inventoryId } from "../store/inventory.js";
import type { InstanceRecord } from "../store/record.js";
import { listRecords, readRecord } from "../store/records.js";
import type { InstanceKey } from "../types.js";
import { isNamespace } from "./desired.js";
import { listedIds } from "./ownership.js";

/** Other instances that have a stake in objects about to be deleted. */
export interface Neighbours {
  /** By object id: an instance that lists it too. */
  sharers: ReadonlyMap<string, InstanceKey>;
  /** By namespace: an instance whose record is in it. */
  tenants: ReadonlyMap<string, InstanceKey>;
}

interface Entry extends InstanceKey {
  ids: ReadonlySet<string>;
}

/**
 * A bundle of many instances would otherwise list all records once for each of them. The index only
 * says where to look: a record that it points to is read again before it counts.
 */
const indexes = new WeakMap<Cluster, { at: number; entries: Entry[] }>();
const indexLifetime = 3000;

function entryOf(record: InstanceRecord): Entry {
  return { name: record.name, namespace: record.namespace, ids: listedIds(record) };
}

export function noteRecord(cluster: Cluster, record: InstanceRecord): void {
  const index = indexes.get(cluster);
  if (index && performance.now() - index.at < indexLifetime) index.entries.push(entryOf(record));
}

async function readIndex(refs: readonly ObjectRef[], run: Run): Promise<Entry[]> {
  const index = indexes.get(run.cluster);
  if (index && performance.now() - index.at < indexLifetime) return index.entries;
  const all = await listRecords({}, run).catch(tolerate(403));
  if (all) {
    const entries = all.records.map(entryOf);
    indexes.set(run.cluster, { at: performance.now(), entries });
    return entries;
  }
  const concerned = refs.map((ref) => (isNamespace(ref) ? ref.name : ref.namespace));
  const namespaces = [...new Set([run.instance.namespace, ...concerned])].filter(Boolean);
  const visible = await mapConcurrently(namespaces, parallelRequests, (namespace) =>
    listRecords({ namespace }, run).catch(tolerate(403)),
  );
  return visible.flatMap((listing) => listing?.records.map(entryOf) ?? []);
}

/** Looks as far as the user's rights reach. */
export async function findNeighbours(refs: readonly ObjectRef[], run: Run): Promise<Neighbours> {
  const sharers = new Map<string, InstanceKey>();
  const tenants = new Map<string, InstanceKey>();
  if (refs.length === 0) return { sharers, tenants };
  const namespaces = new Set(refs.filter(isNamespace).map(({ name }) => name));
  const doomed = refs.map(inventoryId);
  const candidates = (await readIndex(refs, run)).filter(
    (entry) =>
      !sameInstance(entry, run.instance) &&
      (namespaces.has(entry.namespace) || doomed.some((id) => entry.ids.has(id))),
  );
  const records = await mapConcurrently(candidates, parallelRequests, (it) => readRecord(it, run));
  for (const record of records) {
    if (!record) continue;
    const { ids, ...key } = entryOf(record);
    tenants.set(key.namespace, key);
    // One that is on its way out would pass over the object, which has our labels.
    if (record.run?.operation === "delete") continue;
    for (const id of doomed) if (ids.has(id)) sharers.set(id, key);
  }
  return { sharers, tenants };
}
