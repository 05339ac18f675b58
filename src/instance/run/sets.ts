import { type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { sleep } from "../../base/time.js";
import { healthChecker } from "../../module/health.js";
import { isMarked, ownerOf, sameInstance } from "../markers.js";
import type { CurrentState } from "../plan/current-state.js";
import { definedKind, isNamespace, kindKey, stagesOf } from "../plan/desired.js";
import { createPlanner } from "../plan/planner.js";
import { changeOf, type Step } from "../plan/step.js";
import { Upcoming } from "../plan/upcoming.js";
import { type InstanceRun, phase } from "../run-context.js";
import type { Stored } from "../store/history.js";
import { inventoryId, unite } from "../store/inventory.js";
import type { RunResult } from "../types.js";
import { type DesiredState, reportChange } from "./desired-state.js";
import { setsBeforeHooks } from "./hooks.js";
import type { Journal } from "./journal.js";
import { executeStage, planStage } from "./stage.js";
import { replaceStuckPods } from "./stuck-pods.js";
import { awaitReady } from "./waiting.js";

/** How long the server may go on checking resources against a CRD's former schema. */
const schemaLag = 2000;

export interface Rollout {
  target: DesiredState;
  found: CurrentState;
  stored: Stored;
  journal: Journal;
  result: RunResult;
  /** Runs the hooks that come before the objects, the first time it is called. */
  preHooks: () => Promise<void>;
}

/** Applies each set in stages, and waits for it. Resolves to the new inventory. */
export async function applySets(work: Rollout, run: InstanceRun): Promise<ObjectRef[]> {
  const { target, found, journal } = work;
  const custom = healthChecker(target.render.healthChecks, run);
  const watched = ({ ref, live }: Step) => {
    const object = found.objects.peek(ref);
    return { ref, object, changed: object?.metadata.generation !== live?.metadata.generation };
  };
  const applyStage = stageApplier(work, run);
  const applied: Step[][] = [];
  for (const [index, { name, objects }] of found.sets.entries()) {
    if (index === setsBeforeHooks(found.sets)) await work.preHooks();
    if (found.sets.length > 1) run.emit({ type: "set-started", name });
    journal.doing = `applying ${name}`;
    const stages: Step[][] = [];
    for (const stage of stagesOf(objects)) {
      const steps = await applyStage(stage.objects);
      stages.push(steps);
      if (!stage.awaited) continue;
      await awaitReady(steps.map(watched), { custom, until: "settled" }, run);
      run.cluster.invalidateDiscovery();
    }
    applied.push(...stages);
    const steps = stages.flat();
    if (found.restoring)
      await replaceStuckPods(
        steps.map(({ ref }) => ref),
        run,
      );
    if (target.wait === false) continue;
    journal.doing = `waiting for ${name}`;
    const awaited = steps.filter(
      ({ desired, finished }) => !finished && !isMarked(desired, "wait"),
    );
    await awaitReady(awaited.map(watched), { custom, until: "ready" }, run);
    run.emit({ type: "set-ready", name });
    // What has just become ready may have brought APIs of its own.
    run.cluster.invalidateDiscovery();
  }
  await work.preHooks();
  return unite(applied.flat().map(({ desired }) => refOf(desired)));
}

function stageApplier({ target, found, stored, journal, result }: Rollout, run: InstanceRun) {
  const { created, takenOver } = result.effects;
  const shared = createPlanner(found, { stored, upcoming: new Upcoming() }, target);
  const written = new Set<string>();
  const redefined = new Set<string | undefined>();

  const beforeWrite = async ({ ref, live, desired }: Step) => {
    await journal.begin();
    if (written.has(inventoryId(ref))) return;
    written.add(inventoryId(ref));
    const owner = ownerOf(live);
    const madeForRecord = target.newNamespace && isNamespace(ref) && ref.name === result.namespace;
    if (!live || madeForRecord) return void created.push(ref);
    redefined.add(definedKind(desired));
    if (!sameInstance(owner, ownerOf(desired))) takenOver.push({ ref, owner });
  };

  return async (objects: readonly KubeObject[]): Promise<Step[]> => {
    const planner = { ...shared, upcoming: new Upcoming() };
    const planned = await phase(run, journal.doing, async (run) => {
      for (const deadline = performance.now() + schemaLag; ; await sleep(200, run.signal)) {
        const steps = await planStage(objects, planner, run);
        const early = steps.some(({ ref, error }) => error && redefined.has(kindKey(ref)));
        if (!early || performance.now() > deadline) return steps;
      }
    });
    const steps: Step[] = [];
    const done = (step: Step) => {
      steps.push(step);
      reportChange(changeOf(step), result, run);
    };
    await executeStage(planned, { planner, beforeWrite, done }, run);
    return steps;
  };
}
