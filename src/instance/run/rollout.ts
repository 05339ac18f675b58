import { UserError } from "../../base/errors.js";
import { type ObjectRef, refOf } from "../../base/object.js";
import { healthChecker } from "../../module/health.js";
import type { Render } from "../../module/types.js";
import { RunError } from "../errors.js";
import { isMarked, ownerOf, sameInstance } from "../markers.js";
import { isCrd, refsOf, stagesOf } from "../plan/desired.js";
import { orderRemoval, type RemovalRules, surveyRemoval } from "../plan/removal.js";
import { changeOf, type Planner, type Step } from "../plan/step.js";
import { type Survey, survey } from "../plan/survey.js";
import { Upcoming } from "../plan/upcoming.js";
import { currentRevision, lastGood, liveRenders, type Stored } from "../store/history.js";
import { idsOf, inventoryId, unite, without } from "../store/inventory.js";
import { neverInstalled, recordRef } from "../store/record.js";
import type { Change, Footprint, RunOptions, RunResult } from "../types.js";
import { Journal } from "./journal.js";
import { removeObjects, throwFailures } from "./remove.js";
import { cleanUp, phase, type Run } from "./session.js";
import { executeStage, planStage } from "./stage.js";
import { awaitDeletion, awaitReady } from "./waiting.js";

/** The state to bring an instance to. */
export interface Target extends RunOptions {
  render: Render;
  bundle: string | undefined;
  /** For a rollback, the revision that `render` comes from. */
  restored?: number;
  /** The run that this one undoes. Only what that run created is deleted. */
  undoes?: Footprint;
  /** The run has just created the instance's namespace. */
  newNamespace?: boolean;
}

export function isDrift({ action, absent }: Change): boolean {
  return !["unchanged", "skipped", "refused"].includes(action) && !absent;
}

export function startResult(target: Target, stored: Stored, run: Run): RunResult {
  const { render, restored } = target;
  const applying = neverInstalled(stored.record) ? "install" : "upgrade";
  const previousRevision = currentRevision(stored)?.revision;
  return {
    ...run.instance,
    operation: restored ? "rollback" : applying,
    module: render.module,
    dryRun: !run.lock,
    outcome: "succeeded",
    changes: [],
    drift: false,
    changed: false,
    previousRevision,
    revision: previousRevision,
    restored,
    footprint: { hadRecord: stored.record !== undefined, created: [], takenOver: [] },
  };
}

export function surveyTarget(target: Target, { record }: Stored, run: Run): Promise<Survey> {
  const emptyNamespace = target.newNamespace ? run.instance.namespace : undefined;
  return phase(run, "reading the instance's objects", (run) =>
    survey({ sets: target.render.sets, record, emptyNamespace }, target, run),
  );
}

/** Plans the removal of what the record lists and the run has not applied. */
export async function surveyStale(
  { listed, objects }: Survey,
  { applied, undoes }: { applied: readonly ObjectRef[]; undoes?: Footprint },
  run: Run,
) {
  const stale = without(listed, applied);
  const touched = undoes && idsOf([...undoes.created, ...undoes.takenOver.map(({ ref }) => ref)]);
  const remaining = stale.filter((ref) => touched && !touched.has(inventoryId(ref)));
  const rules: RemovalRules = {
    instance: run.instance,
    staying: [recordRef(run.instance), ...applied, ...remaining],
    stayingUids: new Set(applied.map((ref) => objects.peek(ref)?.metadata.uid)),
    borrowed: new Map(undoes?.takenOver.map(({ ref, owner }) => [inventoryId(ref), owner])),
  };
  const plan = await phase(run, "reading the objects to prune", (run) =>
    surveyRemoval(without(stale, remaining), rules, run),
  );
  return { ...plan, remaining };
}

/** Brings the instance to `target`, under its lock. Throws `RunError` once it may have written. */
export async function rollOut(
  target: Target,
  { stored, result }: { stored: Stored; result: RunResult },
  run: Run,
): Promise<RunResult> {
  const found = await surveyTarget(target, stored, run);
  const { render, bundle, restored, historyMax, annotations = {} } = target;
  const intent = {
    ...{ render, bundle, restored, historyMax, annotations },
    operation: result.operation,
    inventory: refsOf(found.sets),
    takenOver: found.takenOver,
  };
  const journal = new Journal(stored, intent, run);
  const report = (change: Change) => {
    result.changes.push(change);
    result.drift ||= isDrift(change);
    run.emit({ type: "change", change });
  };
  const conclude = () => {
    const earlier = stored.revisions.filter(({ revision }) => revision !== journal.revision);
    result.footprint.lastGood = lastGood(earlier)?.revision;
    result.changed = journal.revision !== undefined;
    result.revision = journal.revision ?? currentRevision(stored)?.revision;
    // A state that another tool left has a number only now.
    const imported = earlier.at(-1)?.operation === "import" && result.operation !== "install";
    if (imported) result.previousRevision ??= earlier.at(-1)?.revision;
    return result;
  };
  const work = { target, found, journal, report, footprint: result.footprint };
  try {
    await journal.open();
    const applied = await applySets(work, run);
    const remaining = await prune({ ...work, applied, stored }, run);
    await phase(run, "writing the record", (run) => journal.finish(applied, remaining, run));
    return conclude();
  } catch (error) {
    const stopped = run.signal.aborted && !run.lock?.lost.aborted;
    result.outcome = stopped ? "interrupted" : "failed";
    const { outcome } = result;
    await cleanUp(run, (run) => journal.fail(outcome, error, run)).catch((failure: unknown) => {
      if (!(failure instanceof UserError)) throw failure;
    });
    throw error instanceof UserError ? new RunError(error, conclude()) : error;
  }
}

interface Work {
  target: Target;
  found: Survey;
  journal: Journal;
  footprint: Footprint;
  report: (change: Change) => void;
}

async function applySets({ target, found, journal, footprint, report }: Work, run: Run) {
  const { sets, objects, ownership } = found;
  const custom = healthChecker(target.render.healthChecks, run);
  const watched = ({ ref }: Step) => ({ ref, object: objects.peek(ref) });
  const noted = new Set<string>();
  const beforeWrite = async ({ ref, live, desired }: Step) => {
    await journal.begin();
    if (noted.has(inventoryId(ref))) return;
    noted.add(inventoryId(ref));
    const owner = ownerOf(live);
    if (!live) footprint.created.push(ref);
    else if (!sameInstance(owner, ownerOf(desired))) footprint.takenOver.push({ ref, owner });
  };

  const applied: ObjectRef[] = [];
  for (const set of sets) {
    if (sets.length > 1) run.emit({ type: "set-started", name: set.name });
    const finished: Step[] = [];
    for (const stage of stagesOf(set.objects)) {
      const planner: Planner = {
        objects,
        ownership,
        upcoming: new Upcoming(),
        force: !!target.force,
      };
      const steps: Step[] = [];
      const done = (step: Step) => {
        steps.push(step);
        report(changeOf(step));
      };
      await phase(run, `applying ${set.name}`, async (run) => {
        const planned = await planStage(stage.objects, planner, run);
        await executeStage(planned, { planner, beforeWrite, done }, run);
      });
      if (stage.awaited) await awaitReady(steps.map(watched), { custom, until: "settled" }, run);
      if (steps.some(({ ref, action }) => isCrd(ref) && action !== "unchanged")) {
        run.cluster.invalidateDiscovery();
      }
      for (const step of steps) finished.push(step);
    }
    for (const { desired } of finished) applied.push(refOf(desired));
    if (target.wait === false) continue;
    const awaited = finished.filter(({ desired }) => !isMarked(desired, "wait"));
    await awaitReady(awaited.map(watched), { custom, until: "ready" }, run);
    run.emit({ type: "set-ready", name: set.name });
    // What has just become ready may have brought APIs of its own.
    if (finished.some(({ action }) => action !== "unchanged")) run.cluster.invalidateDiscovery();
  }
  return unite(applied);
}

/** Resolves to the stale objects that were left for a later run. */
async function prune(work: Work & { applied: ObjectRef[]; stored: Stored }, run: Run) {
  const { target, found, journal, applied, stored, report } = work;
  if (without(found.listed, applied).length === 0) return [];
  const { steps, failures, remaining } = await surveyStale(found, { ...target, applied }, run);
  if (steps.some((step) => step.op === "delete" || (step.op === "keep" && step.handOver))) {
    await journal.begin();
    await phase(run, "reading the record", (run) => journal.checkUnchanged(run));
  }
  const wait = target.wait !== false;
  const batches = orderRemoval(steps, liveRenders(stored));
  const terminating = await removeObjects(batches, { wait, report }, run);
  throwFailures(failures);
  if (wait) await awaitDeletion(terminating, run);
  return remaining;
}
