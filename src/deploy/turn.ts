import { warning } from "../base/context.js";
import { formatRef } from "../base/data/object.js";
import { addSecretsOf } from "../render/mask.js";
import type { Render } from "../render/types.js";
import { type InstanceRun, phase } from "../store/context.js";
import { currentRevision, type Stored } from "../store/history.js";
import { listedObjects, neverInstalled } from "../store/record.js";
import type { Intent } from "./operations/journal.js";
import { refsOf } from "./operations/objects.js";
import { type CurrentState, readCurrentState } from "./operations/ownership.js";
import type { BundlePlan } from "./peers.js";
import { isStorage } from "./removal/protection.js";
import type { Change, RunEffects, RunOptions, RunResult } from "./types.js";

/** The state to bring an instance to. */
export interface DesiredState extends RunOptions {
  render: Render;
  bundle: string | undefined;
  /** For a rollback, the revision that `render` comes from. */
  restored?: number;
  /** An install that brings a pruned instance back. Like a rollback, it recreates no data. */
  restoring?: boolean;
  /** What the other instances of its bundle's run want. */
  plan?: BundlePlan;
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
  } else if (action === "created" && result.restored && isStorage(change.ref)) {
    emit(warning(`${formatRef(change.ref)} had been deleted, so it comes back without its data`));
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
    effects: {
      hadRecord: stored.record !== undefined,
      listed: listedObjects(stored.record),
      inventory: stored.record?.inventory ?? [],
      bundle: stored.record?.bundle,
      created: [],
      takenOver: [],
    },
  };
}

export function intentOf(target: DesiredState, found: CurrentState, result: RunResult): Intent {
  return {
    ...target,
    operation: result.operation,
    inventory: refsOf(found.sets),
    takenOver: found.takenOver,
    annotations: target.annotations ?? {},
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
