import { once } from "../base/concurrency.js";
import { notice } from "../base/context.js";
import { type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { hasCode, UserError } from "../base/errors.js";
import { sleep } from "../base/time.js";
import { healthChecker } from "../module/health.js";
import { type InstanceRun, phase } from "../store/context.js";
import { currentRevision, lastGood, type Stored } from "../store/history.js";
import { isMarked, ownerOf, sameInstance } from "../store/instance.js";
import { inventoryId, unite, without } from "../store/inventory.js";
import { dueHooks, hookOperation, runHooks, setsBeforeHooks } from "./operations/hooks.js";
import { Journal, recordEnding } from "./operations/journal.js";
import { definedKind, isNamespace, kindKey, stagesOf } from "./operations/objects.js";
import type { CurrentState } from "./operations/ownership.js";
import { secretRoom } from "./operations/quota.js";
import { keepGenerated } from "./operations/save-state.js";
import { executeStage, planStage } from "./operations/stage.js";
import { changeOf, createPlanner, type Step } from "./operations/step.js";
import { Upcoming } from "./operations/upcoming.js";
import { awaitReady, replaceStuckPods } from "./operations/wait.js";
import { blockedNote, findStale, type Prune, type PruneMoment, runPrune } from "./removal/prune.js";
import { type DesiredState, intentOf, readStateFor, reportChange } from "./turn.js";
import { RunError, type RunResult } from "./types.js";

/** Brings the instance to `target`, under its lock. Throws `RunError` once it may have written. */
export async function rollOut(
  target: DesiredState,
  { stored, result }: { stored: Stored; result: RunResult },
  context: InstanceRun,
): Promise<RunResult> {
  const found = await readStateFor(target, stored, context);
  const run = {
    ...context,
    failFast: target.failFast,
    room: secretRoom({ found, stored }, context),
  };
  await keepGenerated(target, stored, run);
  const journal = new Journal(stored, intentOf(target, found, result), run);
  const withHooks = dueHooks(target, stored);
  const hooks = async (when: "pre" | "post") => {
    if (!withHooks) return;
    await journal.begin();
    journal.doing = `running ${when}-${hookOperation(target, result)} hooks`;
    await runHooks(`${when}-${hookOperation(target, result)}`, withHooks, result, run);
  };
  const work = { target, found, stored, journal, result, preHooks: once(() => hooks("pre")) };
  const pruned = new Set<string>();
  try {
    await journal.open();
    if (target.pruneFirst) {
      if (setsBeforeHooks(found.sets) === 0) await work.preHooks();
      await prune(findStale(target, work), { ...work, moment: "first", pruned }, run);
    }
    const applied = await applySets(work, run);
    await journal.beginIfNew();
    const stale = findStale(target, work, applied);
    const moment = stale.plan ? "own" : "last";
    const later = await prune(stale, { ...work, moment, pruned }, run);
    await hooks("post");
    journal.doing = "writing the record";
    const remaining = [...stale.leftovers, ...later];
    await phase(run, journal.doing, (run) => journal.finish(applied, remaining, run));
    const { cause, borrowed } = stale;
    if (later.length > 0) result.deferred = { stale: later, cause, borrowed };
    if (target.render.notes && journal.revision && !target.restored) {
      run.emit(notice(`notes:\n${target.render.notes.trimEnd()}`));
    }
    return conclude(work);
  } catch (error) {
    result.outcome = await recordEnding(
      { error, doing: journal.doing },
      run,
      async (ending, run) => {
        // A run that was refused before its first write has left the instance as it was.
        if (hasCode(error, "WAIT_TIMEOUT", "WAIT_FAILED")) await journal.beginIfNew();
        else if (!journal.begun) return;
        await journal.fail(ending, run);
      },
    );
    if (!(error instanceof UserError)) throw error;
    const blocked = !target.pruneFirst && !run.signal.aborted && journal.doing !== "pruning";
    const notes = blocked ? await blockedNote(error, findStale(target, work)) : [];
    throw new RunError(error, conclude(work), notes);
  }
}

function conclude({ target, result, journal, found, stored }: Rollout): RunResult {
  const { effects } = result;
  const earlier = stored.revisions.filter(({ revision }) => revision !== journal.revision);
  // A failed take-over of a Helm release is undone by giving its objects back to Helm.
  const fromHelm = target.render.replaces && result.operation === "install";
  effects.lastGood = journal.baselineLost || fromHelm ? undefined : lastGood(earlier)?.revision;
  if (journal.begun) effects.takenOver.push(...found.takenOver);
  result.changed = journal.revision !== undefined;
  result.revision = journal.revision ?? currentRevision(stored)?.revision;
  // A state that another tool left has a number only now.
  if (result.operation !== "install") result.previousRevision ??= earlier.at(-1)?.revision;
  return result;
}

/** Resolves to the stale objects that have to wait. `pruned` collects the ids of the others. */
async function prune(
  all: Prune,
  {
    target,
    journal,
    result,
    moment,
    pruned,
  }: Rollout & { moment: PruneMoment; pruned: Set<string> },
  run: InstanceRun,
): Promise<ObjectRef[]> {
  const stale = all.stale.filter((ref) => !pruned.has(inventoryId(ref)));
  if (stale.length === 0) return [];
  journal.doing = "pruning";
  const beforeWrite = async () => {
    await journal.begin();
    await phase(run, "reading the record", (run) => journal.checkUnchanged(run));
  };
  const options = { moment, result, beforeWrite, wait: target.wait !== false };
  const later = await runPrune({ ...all, stale }, options, run);
  for (const ref of without(stale, later)) pruned.add(inventoryId(ref));
  return later;
}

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
