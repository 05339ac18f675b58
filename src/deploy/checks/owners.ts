import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { apiVersionOf, kindKey, type ObjectRef, refOf } from "../../base/data/object.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { formatInstance, isMarked } from "../../store/instance.js";
import { inventoryId } from "../../store/inventory.js";
import { listedIds } from "../../store/record.js";
import { objectsOwnedError, Ownership } from "../operations/ownership.js";
import { appliedBy, type Turn } from "../plan.js";
import type { InstanceContext } from "../types.js";
import type { Check } from "./obstacle.js";

/** Finds the objects that are new to an instance and belong to someone else, or will by then. */
export const checkOwners: Check = async (turns, { peers, goal: { policy } }, context) => {
  // A turn finds this out itself before its first write, which is in time if it is the only one.
  if (turns.length < 2 || policy.overwriteOwnership) return [];
  const conflicts: { turn: Turn; ref: ObjectRef; holder: string }[] = [];
  const renderers = new Map<string, Turn>();
  const fresh: { turn: Turn; ref: ObjectRef }[] = [];
  for (const turn of turns) {
    const listed = listedIds(turn.installed.record);
    const own = appliedBy({
      operations: turn.operations.filter((it) => !("shared" in it && it.shared)),
    });
    for (const ref of own.filter((it) => !isMarked(it, "one-off")).map(refOf)) {
      const owner = renderers.get(inventoryId(ref));
      if (!owner) renderers.set(inventoryId(ref), turn);
      if (listed.has(inventoryId(ref)) || owner === turn) continue;
      if (owner) conflicts.push({ turn, ref, holder: formatInstance(owner) });
      else fresh.push({ turn, ref });
    }
  }
  const ownership = new Ownership(peers);
  const groups = groupBy(fresh, ({ ref }) => `${kindKey(ref)} ${ref.namespace}`);
  await mapConcurrently(groups, parallelRequests, async (group) => {
    const owned = await unlessItFails(listMetadata(group[0]?.ref, context), context);
    for (const { turn, ref } of group) {
      const claim = await ownership.claim(ref, owned?.get(ref.name), {
        ...context,
        instance: turn,
        policy,
      });
      if (claim.kind === "refused") conflicts.push({ turn, ref, holder: claim.holder });
    }
  });
  return conflicts.map((conflict) => {
    const { code, message, fix } = objectsOwnedError([conflict]);
    return { code, certain: true, message: `${conflict.turn.name}: ${message}`, fix };
  });
};

/** The metadata of the objects of one kind and namespace, by name. */
async function listMetadata(ref: ObjectRef | undefined, { cluster, signal }: InstanceContext) {
  const resource = ref && (await cluster.preferredResource(ref, { signal }));
  if (!resource) return undefined;
  const namespace = resource.namespaced ? ref.namespace : "";
  const { items } = await cluster.list(resource, { namespace, metadataOnly: true, signal });
  const type = { apiVersion: apiVersionOf(resource), kind: resource.kind };
  return new Map(items.map((it) => [it.metadata.name, { ...it, ...type }]));
}
