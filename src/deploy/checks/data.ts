import { mapConcurrently } from "../../base/concurrency.js";
import { formatRef, isCrd, type KubeObject, refOf } from "../../base/data/object.js";
import { hasCode } from "../../base/errors.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { isMarked } from "../../store/instance.js";
import { readCurrentState } from "../operations/ownership.js";
import { PlannedObjects } from "../operations/planned-objects.js";
import { createPlanner, planStep } from "../operations/step.js";
import { appliedBy, setsOf, type Turn } from "../plan.js";
import { droppedBy } from "../removal/crd-change.js";
import { mayHoldData } from "../removal/protection.js";
import type { InstanceRun } from "../types.js";
import type { Session } from "../work.js";
import type { Check, Obstacle } from "./obstacle.js";

/** Plans ahead of their turn the steps that may lose data: changes to CRDs, and forced ones. */
export const checkData: Check = async (turns, session, context) => {
  const { policy } = session.goal;
  const applied = turns
    .filter(({ target }) => !target?.restoring)
    .flatMap((turn) => appliedBy(turn).map((object) => ({ object, turn })))
    .filter(({ object }) => mayHoldData(object) && !isMarked(object, "one-off"));
  const found = await mapConcurrently(applied, parallelRequests, ({ object, turn }) => {
    const instance = { name: turn.name, namespace: turn.namespace };
    const run = { ...context, instance, policy, emit() {} };
    return unlessItFails(checkObject(object, turn, session, run), context);
  });
  return found.flatMap((it) => it ?? []);
};

async function checkObject(
  object: KubeObject,
  { installed: stored, target = {}, name }: Turn,
  session: Session,
  run: InstanceRun,
): Promise<Obstacle | undefined> {
  const ref = refOf(object);
  const live = isCrd(ref) ? await run.cluster.get({ ...ref, namespace: "" }, run) : undefined;
  const dropped = live && droppedBy(object, live);
  const isForced = run.policy.force || isMarked(object, "force");
  // A preview shows a refused recreation by itself.
  if (!dropped && (!isForced || run.policy.deleteData || run.policy.dryRun)) return undefined;

  const set = setsOf(target).find(({ objects }) => objects.includes(object));
  const sets = [{ name: "", ...set, objects: [object] }];
  const fromHelm = target.replaces !== undefined;
  const found = await readCurrentState({ sets, stored, peers: session.peers, fromHelm }, run);
  const planner = createPlanner({ found, stored, target, session }, new PlannedObjects());
  const { error } = await planStep(found.sets[0]?.objects[0] ?? object, planner, run);
  if (!error) return undefined;
  const { code, fix } = error;
  if (dropped?.stored.length) {
    const message = `${name}: ${formatRef(ref)} drops version ${dropped.stored.join(", ")}, in which resources are stored`;
    const notes = ["keep that version until it has left status.storedVersions"];
    return { code: "CRD_CHANGE", certain: true, message, notes, fix };
  }
  if (!hasCode(error, "CRD_CHANGE", "DATA_LOSS")) return undefined;
  return { code, certain: true, message: `${name}: ${error.message}`, fix };
}
