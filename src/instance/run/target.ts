import type { ObjectRef } from "../../base/data/object.js";
import type { Render } from "../../render/types.js";
import { type RemovalRules, surveyRemoval } from "../plan/removal.js";
import { type Survey, survey } from "../plan/survey.js";
import { phase, type Run } from "../run-context.js";
import { currentRevision, type Stored } from "../store/history.js";
import { idsOf, inventoryId, without } from "../store/inventory.js";
import { neverInstalled, recordRef } from "../store/record.js";
import type { Change, Footprint, RunOptions, RunResult } from "../types.js";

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

/** Adds a change to the result, and emits it. */
export function reportChange(change: Change, result: RunResult, { emit }: Run): void {
  const { action, absent } = change;
  result.changes.push(change);
  result.drift ||= !["unchanged", "skipped", "refused"].includes(action) && !absent;
  if (action === "refused" || action === "immutable") result.outcome = "failed";
  emit({ type: "change", change, dryRun: result.dryRun ? "server" : undefined });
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
