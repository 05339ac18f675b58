import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { formatRef, type ObjectRef, refOf } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { ApiError } from "../../kube/api/errors.js";
import { type InstanceRun, parallelRequests, phase, write } from "../../store/context.js";
import { definedKind, kindKey } from "../operations/objects.js";
import { firstFew } from "../operations/ownership.js";
import { awaitDeletion } from "../operations/wait.js";
import type { Change } from "../types.js";
import { giveBack } from "./give-back.js";
import { isCustom } from "./protection.js";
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
  { wait, report }: { wait: boolean; report: (change: Change) => void },
  run: InstanceRun,
): Promise<Terminating[]> {
  const ownKinds = new Set(batches.flat().map(({ live }) => live && definedKind(live)));
  let terminating: Terminating[] = [];
  const settle = async (which: (ref: ObjectRef) => boolean, context = run) => {
    const awaited = ({ ref }: Terminating) => which(ref) && !heldByPods.has(kindKey(ref));
    await awaitDeletion(terminating.filter(awaited), context);
    terminating = terminating.filter((it) => !awaited(it));
  };

  for (const [index, batch] of batches.entries()) {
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
  const { cluster } = run;
  if (step.op === "gone") return { step };
  // The version that was read is one that is served.
  const ref = refOf(step.live);
  const { uid } = step.live.metadata;
  try {
    if (step.op === "delete") {
      const state = await write(run, (to) =>
        cluster.delete(ref, { ...to, uid, propagation: "Background" }),
      );
      return { step, left: state === "terminating" ? { ref, uid } : undefined };
    }
    if (step.handOver) await giveBack(step.live, step.handOver, run);
    return { step };
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return { step, failure: error.within(`${formatRef(ref)} delete failed`) };
  }
}

/** One error for all that a pass over many objects could not do. */
export function throwFailures([first, ...others]: readonly UserError[]): void {
  if (!first) return;
  if (others.length === 0) throw first;
  const notes = [...(first.notes ?? []), ...firstFew(others.map(({ message }) => message))];
  throw new UserError({ code: first.code, message: first.message, notes, fix: first.fix });
}
