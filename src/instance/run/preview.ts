import { isCrd, refOf } from "../../base/data/object.js";
import { refsOf, stagesOf } from "../plan/desired.js";
import { createPlanner } from "../plan/planner.js";
import { orderRemoval, removalChange } from "../plan/removal.js";
import { repeatTracker } from "../plan/repeated.js";
import { changeOf, type Step } from "../plan/step.js";
import type { Upcoming } from "../plan/upcoming.js";
import { type InstanceRun, phase } from "../run-context.js";
import { liveRenders, type Stored } from "../store/history.js";
import { checkRecordSize, encodeState } from "../store/record.js";
import { timestamp } from "../store/secret.js";
import type { Change, RunResult } from "../types.js";
import { type DesiredState, planPrune, readStateFor } from "./desired-state.js";
import { dueHooks, previewHooks } from "./hooks.js";
import { previewReporter } from "./preview-report.js";
import { throwFailures } from "./remove.js";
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
  run: InstanceRun,
): Promise<RunResult> {
  const found = await readStateFor(target, stored, run);
  const state = { ...target.render, inventory: refsOf(found.sets), lastApplied: timestamp(run) };
  checkRecordSize(run.instance, { instance: encodeState(run.instance, state, target.bundle) });
  const { report, noteHooks } = previewReporter(target, { stored, result }, run);
  if (namespaceChange) report(namespaceChange);

  const withHooks = dueHooks(target, stored);
  const hooks = async (when: "pre" | "post") =>
    (await previewHooks(`${when}-${result.operation}`, withHooks, result, run)).forEach((it) =>
      report(it),
    );
  noteHooks(withHooks?.hooks);
  await hooks("pre");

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

  const { steps, failures } = await planPrune(found, { applied }, run);
  const batches = steps.length > 0 ? orderRemoval(steps, liveRenders(stored)) : [];
  for (const step of batches.flat()) report(removalChange(step, true));
  throwFailures(failures);
  await hooks("post");
  return result;
}

/** A module may render the namespace that the run has by then created for the record. */
function afterNamespace(step: Step, upcoming: Upcoming): Step {
  const { ref, action } = step;
  const made = action === "created" && ref.kind === "Namespace" && upcoming.hasNamespace(ref.name);
  return made ? { ...step, action: "configured" } : step;
}
