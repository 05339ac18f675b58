import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { formatRef, type ObjectRef, refOf } from "../../base/data/object.js";
import { parallelRequests } from "../../store/context.js";
import { formatInstance, isMarked, ownerOf, sameInstance } from "../../store/instance.js";
import { idsOf, inventoryId } from "../../store/inventory.js";
import type { InstanceRecord } from "../../store/record.js";
import { readRecord } from "../../store/records.js";
import { kindKey } from "../operations/objects.js";
import { listedIds } from "../operations/ownership.js";
import type { InstanceContext, InstanceKey } from "../types.js";
import { appliedBy, type Obstacle, type PlannedInstance, unlessItFails } from "./obstacle.js";

/** Finds the objects that are new to an instance and belong to another one, or will by then. */
export async function checkOwners(
  planned: readonly PlannedInstance[],
  context: InstanceContext,
): Promise<Obstacle[]> {
  const taken = (instance: InstanceKey, ref: ObjectRef, owner: InstanceKey): Obstacle => ({
    code: "OBJECT_OWNED",
    certain: true,
    message: `${instance.name}: ownership conflict: ${formatRef(ref)} belongs to ${formatInstance(owner)}`,
    fix: "rename the object, or take it over with --overwrite-ownership",
  });
  const obstacles: Obstacle[] = [];
  const renderers = new Map<string, PlannedInstance>();
  const fresh: { instance: PlannedInstance; ref: ObjectRef }[] = [];
  for (const instance of planned) {
    const listed = listedIds(instance.record);
    for (const ref of appliedBy(instance)
      .filter((it) => !isMarked(it, "one-off"))
      .map(refOf)) {
      const earlier = renderers.get(inventoryId(ref));
      if (!earlier) renderers.set(inventoryId(ref), instance);
      if (listed.has(inventoryId(ref)) || earlier === instance) continue;
      if (earlier) obstacles.push(taken(instance, ref, earlier));
      else fresh.push({ instance, ref });
    }
  }

  const groups = groupBy(fresh, ({ ref }) => `${kindKey(ref)} ${ref.namespace}`);
  const records = new Map<string, Promise<InstanceRecord | undefined>>();
  const found = await mapConcurrently(groups, parallelRequests, async (group) => {
    const owners = await unlessItFails(
      ownersOf(
        group.map(({ ref }) => ref),
        context,
      ),
      context,
    );
    const conflicts: Obstacle[] = [];
    for (const { instance, ref } of group) {
      const owner = owners?.get(ref.name);
      if (!owner || sameInstance(owner, instance)) continue;
      // An instance of this run that no longer renders the object hands it over.
      const member = planned.find((it) => sameInstance(it, owner));
      if (member && !idsOf(appliedBy(member).map(refOf)).has(inventoryId(ref))) continue;
      const key = formatInstance(owner);
      if (!records.has(key)) records.set(key, unlessItFails(readRecord(owner, context), context));
      if (listedIds(await records.get(key)).has(inventoryId(ref)))
        conflicts.push(taken(instance, ref, owner));
    }
    return conflicts;
  });
  return [...obstacles, ...found.flat()];
}

/** By name, for objects of one kind and namespace. */
async function ownersOf([ref]: readonly ObjectRef[], { cluster, signal }: InstanceContext) {
  const resource = ref && (await cluster.preferredResource(ref, { signal }));
  if (!resource) return undefined;
  const namespace = resource.namespaced ? ref.namespace : "";
  const { items } = await cluster.list(resource, {
    namespace,
    labelSelector: "instance.timoni.sh/name",
    metadataOnly: true,
    signal,
  });
  return new Map(items.map((item) => [item.metadata.name, ownerOf(item)]));
}
