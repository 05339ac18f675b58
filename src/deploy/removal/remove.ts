import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { formatRef, kindKey, type ObjectRef, refOf } from "../../base/data/object.js";
import { hasCode, throwFailures, type UserError } from "../../base/errors.js";
import { ApiError } from "../../kube/api/errors.js";
import { parallelRequests, phase } from "../../store/context.js";
import { awaitDeletion, deleteObject } from "../operations/wait.js";
import type { Change, InstanceRun } from "../types.js";
import { giveBack } from "./give-back.js";
import { definedKind, isCustom } from "./protection.js";
import { type Removal, removalChange } from "./rules.js";

const workloads = new Set(["apps/Deployment", "apps/StatefulSet", "apps/DaemonSet"]);

/** These stay for as long as a Pod uses them, so waiting for them ahead of the Pods would never end. */
const heldByPods = new Set(["/PersistentVolumeClaim", "/PersistentVolume"]);

/** How long workloads are kept for finalizers that are probably not theirs to clear. */
const finalizerGrace = 15_000;

export interface Terminating {
  ref: ObjectRef;
  uid?: string;
}

/**
 * Carries out the batches in turn, and resolves to what is still terminating. With `wait`, an
 * object is gone before the controllers that may have to finalise it are deleted.
 */
export async function removeObjects(
  batches: readonly (readonly Removal[])[],
  report: (change: Change) => void,
  run: InstanceRun,
): Promise<Terminating[]> {
  const wait = run.policy.wait !== false;
  const ownKinds = new Set(batches.flat().map(({ live }) => live && definedKind(live)));
  let terminating: Terminating[] = [];
  const settle = async (which: (ref: ObjectRef) => boolean, context = run) => {
    const awaited = ({ ref }: Terminating) => which(ref) && !heldByPods.has(kindKey(ref));
    await awaitDeletion(terminating.filter(awaited), context);
    terminating = terminating.filter((it) => !awaited(it));
  };

  for (const [index, batch] of batches.filter((it) => it.length > 0).entries()) {
    if (wait && index > 0) await settle(() => true);
    const failures: UserError[] = [];
    for (const wave of wavesOf(batch)) {
      if (wait && wave.some(({ op, ref }) => op === "delete" && workloads.has(kindKey(ref)))) {
        if (failures.length > 0) break;
        await settle((ref) => ownKinds.has(kindKey(ref)));
        const timeout = Math.min(run.timeout, finalizerGrace);
        await settle((ref) => !workloads.has(kindKey(ref)), { ...run, timeout }).catch((error) => {
          if (!hasCode(error, "WAIT_TIMEOUT")) throw error;
        });
      }
      const outcomes = await phase(run, "deleting objects", (run) =>
        mapConcurrently(wave, parallelRequests, (step) => carryOut(step, run)),
      );
      for (const { step, left, failure } of outcomes) {
        if (failure) failures.push(failure);
        else report(removalChange(step));
        if (left) terminating.push(left);
      }
    }
    throwFailures(failures);
  }
  return terminating;
}

export async function awaitRemoval(terminating: readonly Terminating[], run: InstanceRun) {
  if (run.policy.wait !== false) await awaitDeletion(terminating, run);
}

/** One wave a kind. A DaemonSet sorts among the custom resources, but must outlive them. */
function wavesOf(batch: readonly Removal[]): Removal[][] {
  const waves = groupBy(batch, ({ ref }) => kindKey(ref));
  const isDaemons = (wave: Removal[]) => wave.some(({ ref }) => kindKey(ref) === "apps/DaemonSet");
  const lastCustom = waves.findLastIndex(([first]) => first && isCustom(first.ref));
  const daemons = waves.findIndex(isDaemons);
  if (daemons >= 0 && daemons < lastCustom)
    waves.splice(lastCustom, 0, ...waves.splice(daemons, 1));
  return waves;
}

async function carryOut(step: Removal, run: InstanceRun) {
  if (step.op === "gone") return { step };
  // The version that was read is one that is served.
  const ref = refOf(step.live);
  const { uid } = step.live.metadata;
  try {
    if (step.op === "delete") {
      const state = await deleteObject({ ref, uid }, run);
      return { step, left: state === "terminating" ? { ref, uid } : undefined };
    }
    if (step.handOver) await giveBack(step.live, step.handOver, run);
    return { step };
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return { step, failure: error.within(`${formatRef(ref)} delete failed`) };
  }
}
