import { mapConcurrently } from "../../base/concurrency.js";
import { type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { tolerate } from "../../kube/api/errors.js";
import { sameInstance } from "../markers.js";
import { type InstanceRun, parallelRequests } from "../run-context.js";
import { inventoryId } from "../store/inventory.js";
import { type InstanceRecord, listedObjects } from "../store/record.js";
import { listRecords, readRecord } from "../store/records.js";
import type { InstanceKey } from "../types.js";
import { holds, isContainer, isNamespace } from "./desired.js";
import { listedIds } from "./ownership.js";

/** Other instances that have a stake in objects about to be deleted. */
export interface Neighbours {
  /** By object id: an instance that lists it too. */
  sharers: ReadonlyMap<string, InstanceKey>;
  /** By namespace: an instance whose record is in it. */
  tenants: ReadonlyMap<string, InstanceKey>;
  /** By the id of a Namespace or CRD: an object in it that another instance lists. */
  contents: ReadonlyMap<string, { ref: ObjectRef; owner: InstanceKey }>;
}

/** Instances that the same command deletes. */
export interface DeletedTogether {
  /** All of them. Their objects keep no Namespace or CRD. */
  leaving?: readonly InstanceKey[];
  /** In a preview, those that a real run would have deleted by now. */
  gone?: readonly InstanceKey[];
}

interface Entry extends InstanceKey {
  ids: ReadonlySet<string>;
  refs: readonly ObjectRef[];
}

/**
 * A bundle of many instances would otherwise list all records once for each of them. The index only
 * says where to look: a record that it points to is read again before it counts.
 */
const indexes = () => new Map<Cluster, { at: number; entries: Entry[] }>();
const indexLifetime = 3000;

function entryOf(record: InstanceRecord): Entry {
  const { name, namespace } = record;
  return { name, namespace, ids: listedIds(record), refs: listedObjects(record) };
}

export function noteRecord(record: InstanceRecord, { cluster, scope }: InstanceRun): void {
  const index = scope.shared(indexes).get(cluster);
  if (index && performance.now() - index.at < indexLifetime) index.entries.push(entryOf(record));
}

async function readIndex(refs: readonly ObjectRef[], run: InstanceRun): Promise<Entry[]> {
  const index = run.scope.shared(indexes).get(run.cluster);
  if (index && performance.now() - index.at < indexLifetime) return index.entries;
  const all = await listRecords({}, run).catch(tolerate(403));
  if (all) {
    const entries = all.records.map(entryOf);
    run.scope.shared(indexes).set(run.cluster, { at: performance.now(), entries });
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
export async function findNeighbours(
  objects: readonly KubeObject[],
  { leaving = [], gone = [] }: DeletedTogether,
  run: InstanceRun,
): Promise<Neighbours> {
  const sharers = new Map<string, InstanceKey>();
  const tenants = new Map<string, InstanceKey>();
  const contents = new Map<string, { ref: ObjectRef; owner: InstanceKey }>();
  if (objects.length === 0) return { sharers, tenants, contents };
  const refs = objects.map(refOf);
  const namespaces = new Set(refs.filter(isNamespace).map(({ name }) => name));
  const containers = objects.filter((object) => isContainer(refOf(object)));
  const doomed = refs.map(inventoryId);
  const candidates = (await readIndex(refs, run)).filter(
    (entry) =>
      ![run.instance, ...gone].some((it) => sameInstance(entry, it)) &&
      (namespaces.has(entry.namespace) ||
        doomed.some((id) => entry.ids.has(id)) ||
        containers.some((container) => entry.refs.some(holds(container)))),
  );
  const records = await mapConcurrently(candidates, parallelRequests, (it) => readRecord(it, run));
  for (const record of records) {
    if (!record) continue;
    const { ids, refs: theirs, ...owner } = entryOf(record);
    tenants.set(owner.namespace, owner);
    // An instance that is being deleted would skip this object, since it has our labels.
    if (record.run?.operation === "delete") continue;
    for (const id of doomed) if (ids.has(id)) sharers.set(id, owner);
    if (leaving.some((it) => sameInstance(it, owner))) continue;
    for (const container of containers) {
      const ref = theirs.find(holds(container));
      if (ref) contents.set(inventoryId(refOf(container)), { ref, owner });
    }
  }
  return { sharers, tenants, contents };
}
