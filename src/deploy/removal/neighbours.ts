import { mapConcurrently } from "../../base/concurrency.js";
import { type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { tolerate } from "../../kube/api/errors.js";
import { type InstanceRun, parallelRequests } from "../../store/context.js";
import { sameInstance } from "../../store/instance.js";
import { inventoryId } from "../../store/inventory.js";
import { type InstanceRecord, listedObjects } from "../../store/record.js";
import { readRecord, searchRecords } from "../../store/records.js";
import { holds, isContainer, isNamespace } from "../operations/objects.js";
import { listedIds } from "../operations/ownership.js";
import type { Peer } from "../peers.js";
import type { InstanceKey, TakenOver } from "../types.js";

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

async function readIndex(concerned: readonly string[], run: InstanceRun): Promise<Entry[]> {
  const index = run.scope.shared(indexes).get(run.cluster);
  if (index && performance.now() - index.at < indexLifetime) return index.entries;
  const namespaces = () => Promise.resolve([run.instance.namespace, ...concerned]);
  const { records, failure } = await searchRecords({ namespaces }, run);
  const entries = records.map(entryOf);
  if (!failure) run.scope.shared(indexes).set(run.cluster, { at: performance.now(), entries });
  return entries;
}

interface Known extends DeletedTogether {
  /** What these will have counts, and not what their records list. */
  planned?: readonly Peer[];
  borrowed?: ReadonlyMap<string, TakenOver>;
}

/** Looks as far as the user's rights reach, and the server answers. */
export async function findNeighbours(
  objects: readonly KubeObject[],
  { leaving = [], gone = [], planned = [], borrowed }: Known,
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
  const noteContents = (theirs: readonly ObjectRef[], owner: InstanceKey) => {
    for (const container of containers) {
      const ref = theirs.find(holds(container));
      if (ref) contents.set(inventoryId(refOf(container)), { ref, owner });
    }
  };
  const applied = planned.filter((it) => it.fate === "applied" && it.objects);
  for (const { objects = [], name, namespace } of applied) {
    tenants.set(namespace, { name, namespace });
    noteContents(objects, { name, namespace });
  }
  const deleted = [...leaving, ...planned.filter(({ fate }) => fate === "deleted")];

  const lenders = doomed.flatMap((id) => borrowed?.get(id)?.owner ?? []);
  const concerned = [
    ...refs.map((ref) => (isNamespace(ref) ? ref.name : ref.namespace)),
    ...lenders.map(({ namespace }) => namespace),
  ];
  const ignored = [run.instance, ...gone, ...applied];
  const candidates = (await readIndex(concerned, run)).filter(
    (entry) =>
      !ignored.some((it) => sameInstance(entry, it)) &&
      (namespaces.has(entry.namespace) ||
        doomed.some((id) => entry.ids.has(id)) ||
        containers.some((container) => entry.refs.some(holds(container)))),
  );
  const records = await mapConcurrently(candidates, parallelRequests, (it) =>
    readRecord(it, run).catch(tolerate(403)),
  );
  for (const record of records) {
    if (!record) continue;
    const { ids, refs: theirs, ...owner } = entryOf(record);
    tenants.set(owner.namespace, owner);
    // An instance that is being deleted would skip this object, since it has our labels.
    if (record.run?.operation === "delete") continue;
    const isDeleted = (among: readonly InstanceKey[]) =>
      among.some((it) => sameInstance(it, owner));
    // One that the run deletes later takes a shared object over, but not a prune's stale one.
    const shares = !isDeleted(deleted) || isDeleted(leaving);
    for (const id of doomed) if (shares && ids.has(id)) sharers.set(id, owner);
    if (!isDeleted(deleted)) noteContents(theirs, owner);
  }
  return { sharers, tenants, contents };
}

/** What the command that asks for a removal knows. */
export interface RemovalRules extends DeletedTogether {
  /** The objects of the Helm release of the instance's name count as the instance's. */
  fromHelm?: boolean;
  /**
   * `delete` takes with a Namespace or CRD whatever is in it and not protected. The others spare it
   * while anything of others is in it.
   */
  cause: "delete" | "prune" | "rollback";
  /** What stays on the cluster. Nothing that holds one of these is deleted. */
  staying: readonly ObjectRef[];
  /** One object can be served under two groups, and so have two ids. */
  stayingUids?: ReadonlySet<string | undefined>;
  /** Objects to give back rather than delete, by id. */
  borrowed?: ReadonlyMap<string, TakenOver>;
  /** The other instances of the bundle's run. */
  planned?: readonly Peer[];
  /** When the instance was first installed. */
  createdAt?: string;
}
