import { UserError } from "../base/errors.js";
import { notFoundError } from "./errors.js";
import { checkInstanceKey } from "./markers.js";
import { Upcoming } from "./plan/upcoming.js";
import { phase, type InstanceRun } from "./run-context.js";
import { withLock } from "./run/locking.js";
import { preview } from "./run/preview.js";
import { rollOut } from "./run/rollout.js";
import { startResult } from "./run/desired-state.js";
import { currentRevision, lastGood, readStored, type Stored } from "./store/history.js";
import { openRevision, type StoredRevision } from "./store/revision.js";
import type { InstanceContext, InstanceKey, RunOptions, RunResult } from "./types.js";

export interface RollbackOptions extends InstanceKey, RunOptions {
  /** By default the last good one after a failed run, and otherwise the good one before the current. */
  revision?: number;
  upcoming?: Upcoming;
}

/** Applies a stored revision as a new one. The instance stays in its bundle. */
export async function rollbackInstance(
  options: RollbackOptions,
  context: InstanceContext,
): Promise<RunResult> {
  const instance = { name: options.name, namespace: options.namespace };
  checkInstanceKey(instance);
  const dryRun = Boolean(options.dryRun || options.diff);

  const restore = async (run: InstanceRun) => {
    const stored = await phase(run, "reading the history", (run) => readStored(instance, run));
    const { record } = stored;
    if (!record) throw notFoundError(instance);
    const chosen = chooseRevision(stored, options);
    const target = {
      ...options,
      render: openRevision(chosen).render,
      restored: chosen.revision,
      bundle: record.bundle,
      annotations: { ...record.annotations, ...options.annotations },
    };
    run.emit({ type: "rollback-started", instance, revision: chosen.revision, dryRun });
    const progress = { stored, result: startResult(target, stored, run) };
    if (!dryRun) return rollOut(target, progress, run);
    return preview(target, { ...progress, upcoming: options.upcoming ?? new Upcoming() }, run);
  };
  if (dryRun) return restore({ ...context, instance });
  return withLock({ ...instance, operation: "rollback" }, context, restore);
}

function chooseRevision(
  stored: Stored,
  { name, revision }: { name: string; revision?: number },
): StoredRevision {
  const { record, revisions } = stored;
  const current = record?.run ? undefined : currentRevision(stored)?.revision;
  const chosen =
    revision === undefined
      ? lastGood(revisions.filter((known) => known.revision < (current ?? Infinity)))
      : revisions.find((known) => known.revision === revision);
  if (chosen) return chosen;
  const numbers = revisions.map((known) => known.revision).join(", ");
  throw new UserError({
    code: "NO_REVISION",
    message:
      revision === undefined
        ? `"${name}" has no earlier good revision to roll back to`
        : `"${name}" has no revision ${revision}`,
    fix: numbers
      ? `"timoni history ${name}" describes those that are kept: ${numbers}`
      : "its history begins when this tool first applies it",
  });
}
