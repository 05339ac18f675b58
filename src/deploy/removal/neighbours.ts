import { mapConcurrently } from "../../base/concurrency.js";
import { isNamespace, type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { tolerate } from "../../kube/api/errors.js";
import type { Render } from "../../render/types.js";
import { parallelRequests } from "../../store/context.js";
import { type InstanceKey, sameInstance } from "../../store/instance.js";
import { inventoryId } from "../../store/inventory.js";
import { type InstanceRecord, listedIds, listedObjects } from "../../store/record.js";
import { readRecord, searchRecords } from "../../store/records.js";
import type { TakenOver } from "../../store/revision.js";
import { secretRef } from "../../store/secret.js";
import type { Peer } from "../peers.js";
import type { InstanceRun } from "../types.js";
import { holds, isContainer } from "./protection.js";
import type { Consent } from "./retention.js";

/** What the command that asks for a removal knows. */
export interface RemovalRules {
  /** The objects of the Helm release of the instance's name count as the instance's. */
  fromHelm?: boolean;
  cause: "delete" | "prune" | "rollback";
  consent: Consent;
  /** What stays on the cluster. Nothing that holds one of these is deleted. */
  staying: readonly ObjectRef[];
  /** One object can be served under two groups, and so have two ids. */
  stayingUids?: ReadonlySet<string | undefined>;
  /** Objects to give back rather than delete, by id. */
  borrowed?: ReadonlyMap<string, TakenOver>;
  /** The other instances of the run. What they will have counts, and not what their records list. */
  planned?: readonly Peer[];
  /** Those of them that it deletes along with this one. Their objects keep no Namespace or CRD. */
  leaving?: readonly InstanceKey[];
  /** Those that it has deleted by now, or would have. */
  gone?: readonly InstanceKey[];
  /** What the instance has once the run is done. Absent if it is deleted. */
  render?: Pick<Render, "sets" | "hooks" | "madeOnce">;
  /** The run undoes a failed one, so its other instances go on listing what they listed before. */
  undoing?: boolean;
  /** When the instance was first installed. */
  createdAt?: string;
}

/** Other instances that have a stake in objects about to be deleted. */
export interface Neighbours {
  /** By object id: an instance that lists it too. */
  sharers: ReadonlyMap<string, InstanceKey>;
  /** By namespace: an instance whose record is in it. */
  tenants: ReadonlyMap<string, InstanceKey>;
  /** By the id of a Namespace or CRD: an object in it that another instance lists. */
  contents: ReadonlyMap<string, { ref: ObjectRef; owner: InstanceKey }>;
}

interface Entry extends InstanceKey {
  ids: ReadonlySet<string>;
  refs: readonly ObjectRef[];
}

/**
 * A bundle of many instances would otherwise list all records once for each of them. The index only
 * says where to look: a record that it points to is read again before it counts.
 */
const indexes = () => new Map<symbol, { at: number; entries: Entry[] }>();
const indexLifetime = 3000;

function entryOf(record: InstanceRecord): Entry {
  const { name, namespace } = record;
  return { name, namespace, ids: listedIds(record), refs: listedObjects(record) };
}

export function noteRecord(record: InstanceRecord, { cluster, scope }: InstanceRun): void {
  const index = scope.shared(indexes).get(cluster.id);
  if (index && performance.now() - index.at < indexLifetime) index.entries.push(entryOf(record));
}

async function readIndex(concerned: readonly string[], run: InstanceRun): Promise<Entry[]> {
  const index = run.scope.shared(indexes).get(run.cluster.id);
  if (index && performance.now() - index.at < indexLifetime) return index.entries;
  const likely = () =>
    Promise.resolve([run.instance.namespace, ...concerned].map((it) => secretRef(it, "")));
  const { records, failure } = await searchRecords({ likely }, run);
  const entries = records.map(entryOf);
  if (!failure) run.scope.shared(indexes).set(run.cluster.id, { at: performance.now(), entries });
  return entries;
}

/** Looks as far as the user's rights reach, and the server answers. */
export async function findNeighbours(
  objects: readonly KubeObject[],
  { leaving = [], gone = [], planned = [], borrowed }: Partial<RemovalRules>,
  run: InstanceRun,
): Promise<Neighbours> {
  const sharers = new Map<string, InstanceKey>();
  const tenants = new Map<string, InstanceKey>();
  const contents = new Map<string, { ref: ObjectRef; owner: InstanceKey }>();
  if (objects.length === 0) return { sharers, tenants, contents };
  const refs = objects.map(refOf);
  const namespaces = new Set(refs.filter(isNamespace).map(({ name }) => name));
  const containers = objects.filter((object) => isContainer(refOf(object)));
  const leavingIds = refs.map(inventoryId);
  const noteContents = (theirs: readonly ObjectRef[], owner: InstanceKey) => {
    for (const container of containers) {
      const ref = theirs.find(holds(container));
      if (ref) contents.set(inventoryId(refOf(container)), { ref, owner });
    }
  };
  const applied = planned.filter((it) => it.fate === "applied" && it.objects);
  for (const { objects = [], name, namespace } of applied) {
    tenants.set(namespace, { name, namespace });
    if (containers.length > 0) noteContents(objects.map(refOf), { name, namespace });
  }
  const deleted = [...leaving, ...planned.filter(({ fate }) => fate === "deleted")];

  const lenders = leavingIds.flatMap((id) => borrowed?.get(id)?.owner ?? []);
  const concerned = [
    ...refs.map((ref) => (isNamespace(ref) ? ref.name : ref.namespace)),
    ...lenders.map(({ namespace }) => namespace),
  ];
  const ignored = [run.instance, ...gone, ...applied];
  const candidates = (await readIndex(concerned, run)).filter(
    (entry) =>
      !ignored.some((it) => sameInstance(entry, it)) &&
      (namespaces.has(entry.namespace) ||
        leavingIds.some((id) => entry.ids.has(id)) ||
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
    for (const id of leavingIds) if (shares && ids.has(id)) sharers.set(id, owner);
    if (!isDeleted(deleted)) noteContents(theirs, owner);
  }
  return { sharers, tenants, contents };
}
