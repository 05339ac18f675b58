import { mapConcurrently } from "../../base/concurrency.js";
import {
  formatRef,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { hasCode } from "../../base/errors.js";
import { isBuiltIn } from "../../kube/api/discovery-table.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { isMarked } from "../../store/instance.js";
import { readCurrentState } from "../operations/ownership.js";
import { PlannedObjects } from "../operations/planned-objects.js";
import { createPlanner, planStep, type Step } from "../operations/step.js";
import { appliedBy, setsOf, type Turn } from "../plan.js";
import { ContentsReader } from "../removal/contents.js";
import { droppedBy } from "../removal/crd-change.js";
import { mayHoldData } from "../removal/protection.js";
import type { InstanceRun } from "../types.js";
import type { Session } from "../work.js";
import type { Check, Obstacle } from "./obstacle.js";

/**
 * Plans ahead of their turn the steps that may lose data: changes to CRDs, and forced ones. So too
 * those that follow a hook, since a migration must not run for objects that the schema refuses.
 */
export const checkData: Check = async (turns, session, context) => {
  // A rollback leaves such objects as they are.
  const applying = turns.filter(({ target }) => !target?.restoring);
  const found = await mapConcurrently(applying, 4, (turn) => {
    const instance = { name: turn.name, namespace: turn.namespace };
    const run = { ...context, instance, policy: session.goal.policy, emit() {} };
    return unlessItFails(checkTurn(turn, session, run), context);
  });
  return found.flatMap((it) => it ?? []);
};

async function checkTurn(turn: Turn, session: Session, run: InstanceRun): Promise<Obstacle[]> {
  const { installed: stored, target = {} } = turn;
  const all = appliedBy(turn).filter((it) => !isMarked(it, "one-off"));
  const reader = new ContentsReader(run);
  const risks = await mapConcurrently(all, parallelRequests, (it) => isRisky(it, reader, run));
  const hasHooks =
    !run.policy.dryRun &&
    turn.operations.some((it) => it.type === "hooks" && it.event.startsWith("pre-"));
  const risky = new Set(
    all.filter((it, at) => risks[at] || (hasHooks && hasFixedSchema(refOf(it)))),
  );
  if (risky.size === 0) return [];

  const sets = setsOf(target).map((set) => {
    return { ...set, objects: set.objects.filter((it) => risky.has(it)) };
  });
  const found = await readCurrentState({ sets, stored, peers: session.peers, target }, run);
  const planner = createPlanner({ found, stored, target, session }, new PlannedObjects());
  const objects = found.sets.flatMap((set) => set.objects);
  const steps = await mapConcurrently(objects, parallelRequests, (it) =>
    unlessItFails(planStep(it, planner, run), run),
  );
  return steps.flatMap((step) => (step && obstacleIn(step, turn)) ?? []);
}

/** A hook or an earlier instance may yet change a CRD. CRDs themselves are too large to send for this. */
function hasFixedSchema(ref: ObjectRef): boolean {
  return isBuiltIn(ref.group) && !isCrd(ref);
}

async function isRisky(
  object: KubeObject,
  reader: ContentsReader,
  run: InstanceRun,
): Promise<boolean> {
  const { force, deleteData, dryRun } = run.policy;
  // A preview shows a refused recreation by itself.
  if ((force || isMarked(object, "force")) && !deleteData && !dryRun)
    return mayHoldData(object) || reader.ownsClaims(refOf(object));
  if (!isCrd(refOf(object))) return false;
  const live = await unlessItFails(run.cluster.get({ ...refOf(object), namespace: "" }, run), run);
  return live !== undefined && droppedBy(object, live) !== undefined;
}

function obstacleIn(
  { ref, desired, live, error, flawed }: Step,
  { name }: Turn,
): Obstacle | undefined {
  if (!error) return undefined;
  const { code, fix } = error;
  const stored = live && isCrd(ref) ? droppedBy(desired, live)?.stored.join(", ") : undefined;
  if (stored) {
    const message = `${name}: ${formatRef(ref)} drops version ${stored}, in which resources are stored`;
    const notes = ["keep that version until it has left status.storedVersions"];
    return { code: "CRD_CHANGE", certain: true, message, notes, fix };
  }
  if (!flawed && !hasCode(error, "CRD_CHANGE", "DATA_LOSS")) return undefined;
  return { code, certain: true, message: `${name}: ${error.message}`, fix };
}
