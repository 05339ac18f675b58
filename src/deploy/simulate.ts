import { equalJson } from "../base/data/json.js";
import { isCrd, type KubeObject, refOf } from "../base/data/object.js";
import { addSecretsOf, objectMasker } from "../render/mask.js";
import type { Hook } from "../render/types.js";
import { type InstanceRun, phase } from "../store/context.js";
import { liveRenders, type Stored } from "../store/history.js";
import { isMarked } from "../store/instance.js";
import { inventoryId, without } from "../store/inventory.js";
import { differs } from "./fields/compare.js";
import { dueHooks, hookOperation, previewHooks } from "./operations/hooks.js";
import { Journal } from "./operations/journal.js";
import { stagesOf } from "./operations/objects.js";
import { secretRoom } from "./operations/quota.js";
import { planStage } from "./operations/stage.js";
import { changeOf, createPlanner, type Step } from "./operations/step.js";
import type { Upcoming } from "./operations/upcoming.js";
import { fingerprintOf } from "./plan-id.js";
import { findStale, planPrune, type Prune, type PruneMoment } from "./removal/prune.js";
import { throwFailures } from "./removal/remove.js";
import { removalChange, writes } from "./removal/rules.js";
import { type DesiredState, intentOf, readStateFor, reportChange } from "./turn.js";
import type { Change, RunResult } from "./types.js";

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

/** Reports a preview's changes, masked, and collects what the plan's ID is made from. */
export function previewReporter(
  target: DesiredState,
  { stored, result }: { stored: Stored; result: RunResult },
  run: InstanceRun,
) {
  const { secrets } = run.scope;
  const renders = [...liveRenders(stored), target.render];
  for (const render of renders) addSecretsOf(render, secrets);
  const maskObject = objectMasker(renders, secrets);
  // The ID is the same with and without --show-secrets.
  const forId = objectMasker(renders, secrets.concealed());
  const masked = (change: Change, maskWith: typeof maskObject): Change => {
    const { before, after } = change.diff ?? {};
    const diff = {
      before: before && maskWith(before, { other: after, side: "before" }),
      after: after && maskWith(after, { other: before, side: "after" }),
    };
    return change.diff ? { ...change, diff } : change;
  };
  const fingerprints: string[] = (result.fingerprints = []);
  return {
    /** `change` comes with its diff, which is dropped unless one was asked for. */
    report(change: Change, desired?: KubeObject): void {
      const { diff: _, ...plain } = change;
      fingerprints.push(
        fingerprintOf(masked(change, forId), desired && change.diff && forId(desired)),
      );
      reportChange(target.diff ? masked(change, maskObject) : plain, result, run);
    },
    noteHooks(hooks: readonly Hook[] = []): void {
      for (const { object } of hooks) {
        const after = forId(object);
        fingerprints.push(
          fingerprintOf({ ref: refOf(object), action: "created", diff: { after } }, after),
        );
      }
    },
  };
}

/**
 * For a preview of an object that is in several apply sets. The server compares each copy with the
 * live object, but a real run would by then have written the copy before it.
 */
export function repeatTracker(): (step: Step) => Step {
  const written = new Map<string, Step>();
  return (step) => {
    const id = inventoryId(step.ref);
    const earlier = written.get(id);
    if (step.error) return step;
    if (earlier || (step.action !== "unchanged" && step.action !== "skipped"))
      written.set(id, step);
    if (!earlier) return step;
    const { ref, desired, unchecked } = step;
    if (isMarked(desired, "one-off")) return { ref, desired, action: "skipped" };
    const [live, result] = [earlier.result ?? earlier.desired, step.result ?? desired];
    if (equalJson(earlier.desired, desired) || !differs(live, result)) {
      return { ref, desired, live, action: "unchanged" };
    }
    if (step.action === "recreated") return step;
    return { ref, desired, live, result, unchecked, action: "configured" };
  };
}
