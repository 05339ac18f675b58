import { type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { isRefusal } from "../../kube/api/errors.js";
import type { ApplySet } from "../../render/types.js";
import { isMarked, ownerOf, sameInstance } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { idsOf, inventoryId } from "../store/inventory.js";
import { type InstanceRecord, listedObjects, neverInstalled } from "../store/record.js";
import type { RunEffects, RunOptions } from "../types.js";
import type { BundlePlan } from "./bundle-plan.js";
import { inServedScope, isNamespace, prepareSets, refsOf } from "./desired.js";
import { LiveObjects } from "./live.js";
import { objectsOwnedError, Ownership } from "./ownership.js";
import { adoptedAnnotation, isAdopted, isStorage } from "./protection.js";

/** What is known before the first write. */
export interface CurrentState {
  sets: ApplySet[];
  /** Every object that the record lists. */
  listed: ObjectRef[];
  objects: LiveObjects;
  ownership: Ownership;
  takenOver: RunEffects["takenOver"];
  /** The run is a rollback or an undo. */
  restoring: boolean;
}

/** A rollback leaves a chart's CRDs as they are, since stored resources may need the newer ones. */
function withSharedSets(sets: readonly ApplySet[], restoring: boolean): readonly ApplySet[] {
  const createOnly = (object: KubeObject) => {
    const annotations = { ...object.metadata.annotations, "action.timoni.sh/one-off": "enabled" };
    return { ...object, metadata: { ...object.metadata, annotations } };
  };
  return sets.map((set) =>
    restoring && set.shared ? { ...set, objects: set.objects.map(createOnly) } : set,
  );
}

/**
 * Reads the objects that a run is about to apply, and refuses the run if one is another instance's
 * or out of the user's reach. Once the record listed such an object, it would count as shared, or
 * could never be deleted. `emptyNamespace` is known to hold nothing.
 */
export async function readCurrentState(
  input: { sets: readonly ApplySet[]; record?: InstanceRecord; emptyNamespace?: string },
  options: RunOptions & { restored?: number; restoring?: boolean; plan?: BundlePlan },
  run: InstanceRun,
): Promise<CurrentState> {
  const { record, emptyNamespace } = input;
  const { overwriteOwnership = false, plan, restoring = options.restored !== undefined } = options;
  const sets = await prepareSets(withSharedSets(input.sets, restoring), run);
  const listed = await inServedScope(listedObjects(record), run);
  const settled = record && !neverInstalled(record) ? record.inventory : [];
  const ownership = new Ownership(await inServedScope(settled, run), overwriteOwnership, plan);
  ownership.share(refsOf(input.sets.filter(({ shared }) => shared)));

  const objects = new LiveObjects();
  const known = idsOf(listed);
  const wanted = refsOf(sets);
  for (const ref of wanted) if (ref.namespace === emptyNamespace) objects.set(ref, undefined);
  const failures = await objects.load(
    wanted.filter((ref) => !objects.has(ref)),
    run,
    known,
  );

  const owned = [];
  const takenOver: RunEffects["takenOver"] = [];
  let rightsMayGrow = false;
  for (const set of sets) {
    for (const [index, object] of set.objects.entries()) {
      const ref = refOf(object);
      const failure = failures.get(inventoryId(ref));
      // An earlier set may fix any other failure, such as a webhook that is down.
      if (isRefusal(failure, 401, 403) && !rightsMayGrow) throw failure;
      const live = objects.peek(ref);
      if (!live || isMarked(object, "one-off")) continue;
      const claim = await ownership.claim(ref, live, run);
      if (claim.kind === "refused") owned.push({ ref, owner: claim.owner });
      const owner = ownerOf(live);
      const ours = sameInstance(owner, run.instance) && known.has(inventoryId(ref));
      const madeForRecord = isNamespace(ref) && ref.name === emptyNamespace;
      if (live.metadata.deletionTimestamp) continue;
      if (claim.kind !== "shared" && !ours && !madeForRecord) {
        takenOver.push({ ref, owner, former: formerOf(live) });
      }
      if (isStorage(ref) && (!owner || isAdopted(live))) set.objects[index] = adopted(object);
    }
    rightsMayGrow ||= set.objects.some(({ kind }) => kind.endsWith("RoleBinding"));
  }
  if (owned.length > 0) throw objectsOwnedError(owned);
  return { sets, listed, objects, ownership, takenOver, restoring };
}

function formerOf({ status: _, ...object }: KubeObject): KubeObject {
  return object;
}

/** The object carries the mark, so that it outlasts the history and any move between instances. */
function adopted(object: KubeObject): KubeObject {
  const annotations = { ...object.metadata.annotations, [adoptedAnnotation]: "true" };
  return { ...object, metadata: { ...object.metadata, annotations } };
}
