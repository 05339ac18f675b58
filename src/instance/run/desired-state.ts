import { warning } from "../../base/context.js";
import { formatRef, type ObjectRef } from "../../base/data/object.js";
import { addSecretsOf } from "../../render/mask.js";
import type { Render } from "../../render/types.js";
import { isStorage } from "../plan/protection.js";
import { readAndPlanRemoval, type RemovalRules } from "../plan/removal.js";
import { type CurrentState, readCurrentState } from "../plan/current-state.js";
import { type InstanceRun, phase } from "../run-context.js";
import { currentRevision, type Stored } from "../store/history.js";
import { idsOf, inventoryId, without } from "../store/inventory.js";
import { neverInstalled, recordRef } from "../store/record.js";
import type { Change, RunEffects, RunOptions, RunResult } from "../types.js";

/** The state to bring an instance to. */
export interface DesiredState extends RunOptions {
  render: Render;
  bundle: string | undefined;
  /** For a rollback, the revision that `render` comes from. */
  restored?: number;
  /** The run that this one undoes. Only what that run created is deleted. */
  undoes?: RunEffects;
  /** The run has just created the instance's namespace. */
  newNamespace?: boolean;
}

/** Adds a change to the result, and emits it. */
export function reportChange(change: Change, result: RunResult, { emit }: InstanceRun): void {
  const { action, absent } = change;
  result.changes.push(change);
  result.drift ||= !["unchanged", "skipped", "refused"].includes(action) && !absent;
  if (action === "refused" || action === "immutable") result.outcome = "failed";
  emit({ type: "change", change, dryRun: result.dryRun ? "server" : undefined });
  if (action === "recreated" && isStorage(change.ref)) {
    const lost = result.dryRun ? "would be lost" : "is lost";
    emit(warning(`${formatRef(change.ref)} is deleted and created anew, so its data ${lost}`));
  }
}

export function startResult(target: DesiredState, stored: Stored, run: InstanceRun): RunResult {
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
    effects: { hadRecord: stored.record !== undefined, created: [], takenOver: [] },
  };
}

export function readStateFor(
  target: DesiredState,
  { record }: Stored,
  run: InstanceRun,
): Promise<CurrentState> {
  addSecretsOf(target.render, run.scope.secrets);
  const emptyNamespace = target.newNamespace ? run.instance.namespace : undefined;
  return phase(run, "reading the instance's objects", (run) =>
    readCurrentState({ sets: target.render.sets, record, emptyNamespace }, target, run),
  );
}

/** Plans the removal of what the record lists and the run has not applied. */
export async function planPrune(
  { listed, objects }: CurrentState,
  { applied, undoes }: { applied: readonly ObjectRef[]; undoes?: RunEffects },
  run: InstanceRun,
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
    readAndPlanRemoval(without(stale, remaining), rules, run),
  );
  return { ...plan, remaining };
}
