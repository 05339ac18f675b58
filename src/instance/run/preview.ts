import { isCrd, refOf } from "../../base/data/object.js";
import { stagesOf } from "../plan/desired.js";
import { createPlanner } from "../plan/planner.js";
import { removalChange, writes } from "../plan/removal.js";
import { repeatTracker } from "../plan/repeated.js";
import { changeOf, type Step } from "../plan/step.js";
import type { Upcoming } from "../plan/upcoming.js";
import { type InstanceRun, phase } from "../run-context.js";
import type { Stored } from "../store/history.js";
import { without } from "../store/inventory.js";
import type { Change, RunResult } from "../types.js";
import { type DesiredState, intentOf, readStateFor } from "./desired-state.js";
import { dueHooks, hookOperation, previewHooks } from "./hooks.js";
import { Journal } from "./journal.js";
import { previewReporter } from "./preview-report.js";
import { findStale, planPrune, type Prune, type PruneMoment } from "./prune.js";
import { throwFailures } from "./remove.js";
import { secretRoom } from "./secret-room.js";
import { planStage } from "./stage.js";

/**
 * Goes through the stages of a real run with the same planner, and writes nothing. Unlike a real
 * run it goes on after a refusal, so that all of them are seen.
 */
export async function preview(
  target: DesiredState,
  {
    stored,
    result,
    upcoming,
    namespaceChange,
  }: { stored: Stored; result: RunResult; upcoming: Upcoming; namespaceChange?: Change },
  context: InstanceRun,
): Promise<RunResult> {
  const found = await readStateFor(target, stored, context);
  const run = { ...context, room: secretRoom({ found, stored }, context) };
  // This throws if the record would not fit.
  new Journal(stored, intentOf(target, found, result), run);
  const { report, noteHooks } = previewReporter(target, { stored, result }, run);
  if (namespaceChange) report(namespaceChange);

  const withHooks = dueHooks(target, stored);
  const hooks = async (when: "pre" | "post") =>
    (
      await previewHooks(`${when}-${hookOperation(target, result)}`, withHooks, result, run)
    ).forEach((it) => report(it));
  noteHooks(withHooks?.hooks);
  await hooks("pre");
  const prune = async (stale: Prune, moment: PruneMoment) => {
    const { batches, failures, later } = await planPrune(stale, moment, run);
    for (const step of batches.flat()) report(removalChange(step, true));
    result.drift ||= batches.flat().some(writes);
    throwFailures(failures);
    return later;
  };
  const first = target.pruneFirst ? findStale(target, { found, stored }) : undefined;
  const pruned = first ? without(first.stale, await prune(first, "first")) : [];

  const planner = createPlanner(found, { stored, upcoming }, target);
  const afterEarlierSets = repeatTracker();
  const applied = [];
  for (const set of found.sets) {
    if (found.sets.length > 1) run.emit({ type: "set-started", name: set.name });
    for (const stage of stagesOf(set.objects)) {
      const steps = await phase(run, `checking ${set.name}`, (run) =>
        planStage(stage.objects, planner, run),
      );
      for (const step of steps.map(afterEarlierSets)) {
        report(changeOf(afterNamespace(step, upcoming), true), step.desired);
        // A CRD that is created anew has none of its resources left.
        const replaced = step.action === "recreated" && isCrd(step.ref) ? undefined : step.live;
        if (!step.error && step.action !== "skipped")
          upcoming.add(step.result ?? step.desired, replaced);
        applied.push(refOf(step.desired));
      }
    }
  }

  const all = findStale(target, { found, stored }, applied);
  const stale = without(all.stale, pruned);
  // A real run makes its last prune at the end of the bundle, by the same plan.
  await prune({ ...all, stale: all.plan ? await prune({ ...all, stale }, "own") : stale }, "last");
  await hooks("post");
  return result;
}

/** A module may render the namespace that the run has by then created for the record. */
function afterNamespace(step: Step, upcoming: Upcoming): Step {
  const { ref, action } = step;
  const made = action === "created" && ref.kind === "Namespace" && upcoming.hasNamespace(ref.name);
  return made ? { ...step, action: "configured" } : step;
}
