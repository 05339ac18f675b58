import { notice } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { type InstanceRun, phase } from "../store/context.js";
import { currentRevision, lastGood, readStored, type Stored } from "../store/history.js";
import { checkInstanceKey } from "../store/instance.js";
import { openRevision, type StoredRevision } from "../store/revision.js";
import { withLock } from "./door.js";
import { Upcoming } from "./operations/upcoming.js";
import type { BundlePlan } from "./peers.js";
import { preview } from "./simulate.js";
import { startResult } from "./turn.js";
import {
  type InstanceContext,
  type InstanceKey,
  notFoundError,
  type RunOptions,
  type RunResult,
} from "./types.js";
import { rollOut } from "./write.js";

export interface RollbackOptions extends InstanceKey, RunOptions {
  /** See `defaultTarget`. */
  revision?: number;
  upcoming?: Upcoming;
  plan?: BundlePlan;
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
    const stored = await phase(run, "reading the history", (run) =>
      readStored(instance, run, { from: 1 }),
    );
    const { record } = stored;
    if (!record) throw notFoundError(instance);
    const chosen = chooseRevision(stored, options);
    if (options.revision === undefined && isRolledBack(stored)) {
      const fix = `to go elsewhere, name a revision from "timoni history ${instance.name}"`;
      run.emit(notice("the last run was a rollback already, so this one has its target", { fix }));
    }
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

function isRolledBack(stored: Stored): boolean {
  return currentRevision(stored)?.operation === "rollback" && !stored.record?.run?.revision;
}

/**
 * After a run that failed or was killed, the last good revision; otherwise the good one before the
 * current. A rollback never moves this target, so running one again cannot bring the bad one back.
 */
function defaultTarget(stored: Stored): StoredRevision | undefined {
  const { revisions } = stored;
  const unfinished = stored.record?.run;
  const current = currentRevision(stored);
  const good = (number: number | undefined) =>
    revisions.find(({ revision, outcome }) => revision === number && outcome === "succeeded");
  const goodBefore = (number = Infinity) =>
    lastGood(revisions.filter((it) => it.revision < number));

  if (unfinished?.operation === "rollback") {
    // Records of earlier releases name the target only in the revision.
    const attempt = revisions.findLast(({ operation }) => operation === "rollback");
    const target = good(unfinished.restored ?? attempt?.restored);
    if (target) return target;
  }
  if (unfinished?.revision || unfinished?.operation === "delete" || !current) {
    return goodBefore(unfinished?.revision);
  }
  return isRolledBack(stored) ? (good(current.restored) ?? current) : goodBefore(current.revision);
}

function chooseRevision(
  stored: Stored,
  { name, revision }: { name: string; revision?: number },
): StoredRevision {
  const { revisions } = stored;
  const chosen =
    revision === undefined
      ? defaultTarget(stored)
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
