import { retireRelease } from "../adopt/helm-release.js";
import { hasCode, UserError } from "../base/errors.js";
import type { Render } from "../render/types.js";
import { type InstanceRun, phase } from "../store/context.js";
import { readStored } from "../store/history.js";
import { checkInstanceKey } from "../store/instance.js";
import { withLock } from "./door.js";
import {
  createNamespace,
  namespaceExists,
  type NamespaceMetadata,
  namespaceObject,
  updateNamespace,
} from "./operations/namespace.js";
import { bundleConflict, bundleConflictError, readCurrentState } from "./operations/ownership.js";
import { Upcoming } from "./operations/upcoming.js";
import type { BundlePlan } from "./peers.js";
import { checkDraws } from "./render.js";
import { preview } from "./simulate.js";
import { type DesiredState, reportChange, startResult } from "./turn.js";
import {
  type Change,
  type InstanceContext,
  type InstanceKey,
  RunError,
  type RunOptions,
  type RunResult,
} from "./types.js";
import { undoLocked } from "./undo.js";
import { rollOut } from "./write.js";

export interface ApplyOptions extends InstanceKey, RunOptions {
  render: Render;
  /** The bundle that the instance belongs to. */
  bundle?: string;
  namespaceMetadata?: NamespaceMetadata;
  rollbackOnFailure?: boolean;
  /** For previews that follow each other, as a bundle's do: give all of them the same one. */
  upcoming?: Upcoming;
  /** What the other instances of its bundle's run want. The caller must then call `finishPrune`. */
  plan?: BundlePlan;
  /** It brings a pruned instance back. */
  restoring?: boolean;
}

/**
 * Installs or upgrades an instance, or previews that. A failure after the first write is a
 * `RunError`, with the result so far; any other error has left the instance as it was.
 */
export async function applyInstance(
  options: ApplyOptions,
  context: InstanceContext,
): Promise<RunResult> {
  const instance = { name: options.name, namespace: options.namespace };
  checkInstanceKey(instance);
  if (options.dryRun || options.diff) return previewApply(options, { ...context, instance });

  let creation: Change | undefined;
  const makeNamespace = async (run: InstanceRun) => {
    // A run that is refused should not leave a namespace behind.
    await readCurrentState(
      { sets: options.render.sets, emptyNamespace: instance.namespace },
      options,
      run,
    );
    creation = await createNamespace(options.namespaceMetadata, { dryRun: false }, run);
  };
  const locking = { ...instance, operation: "apply", createNamespace: makeNamespace } as const;
  return withLock(locking, context, async (run) => {
    const { target, stored, result } = await start(options, run);
    const change =
      creation ??
      (await phase(run, "updating the namespace", (run) =>
        updateNamespace(options.namespaceMetadata, { dryRun: false }, run),
      ));
    if (change) reportChange(change, result, run);
    try {
      const newNamespace = creation !== undefined && !stored.record;
      await rollOut({ ...target, newNamespace }, { stored, result }, run);
    } catch (error) {
      const recoverable = !run.signal.aborted && !hasCode(error, "RECORD_CHANGED", "LOCK_LOST");
      if (!options.rollbackOnFailure || !recoverable || !(error instanceof RunError)) throw error;
      throw new RunError(error, result, [await recover(result, options, run)]);
    }
    // A bundle's run may still be undone, so it does this at its end.
    result.tookOverRelease = options.render.replaces !== undefined;
    if (result.tookOverRelease && !options.plan) await retireRelease(run.instance, run);
    return result;
  });
}

async function start(options: ApplyOptions, run: InstanceRun) {
  const stored = await phase(run, "reading the record", (run) => readStored(run.instance, run));
  const conflict = !options.overwriteOwnership && bundleConflict(stored.record, options.bundle);
  if (conflict) throw bundleConflictError([conflict]);
  checkDraws(options.render, stored);
  const target: DesiredState = { ...options, bundle: options.bundle };
  const result = startResult(target, stored, run);
  const exists = stored.record !== undefined;
  run.emit({ type: "run-started", instance: run.instance, exists, dryRun: result.dryRun });
  return { target, stored, result };
}

async function previewApply(options: ApplyOptions, run: InstanceRun): Promise<RunResult> {
  const { namespace, namespaceMetadata, upcoming = new Upcoming() } = options;
  const { target, stored, result } = await start(options, run);
  const change = await phase(run, "checking the namespace", async (run) => {
    if (upcoming.hasNamespace(namespace)) return undefined;
    const exists = stored.record !== undefined || (await namespaceExists(run));
    const check = exists ? updateNamespace : createNamespace;
    return check(namespaceMetadata, { dryRun: true, diff: true }, run);
  });
  if (change?.action === "created") upcoming.add(namespaceObject(namespace));
  const newNamespace = upcoming.hasNamespace(namespace);
  return preview(
    { ...target, newNamespace },
    { stored, result, upcoming, namespaceChange: change },
    run,
  );
}

/** Undoes a failed run, and resolves to a line that says how that went. */
async function recover(
  result: RunResult,
  options: ApplyOptions,
  run: InstanceRun,
): Promise<string> {
  try {
    const undone = await undoLocked(result, options, run);
    result.rolledBack = undone;
    if (!undone) return "there was nothing to roll back";
    if (undone.restored) return `rolled back to revision ${undone.restored}`;
    return "rolled back: the objects that this run created were deleted";
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return `the rollback failed too: ${error.message}`;
  }
}
