import { notice } from "../base/context.js";
import { equalJson } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { placeAnnotations, placeOf } from "../store/bundle-marks.js";
import { currentRevision, lastGood } from "../store/history.js";
import { type InstanceKey, notFoundError } from "../store/instance.js";
import { neverInstalled } from "../store/record.js";
import { openRevision, type StoredRevision } from "../store/revision.js";
import type { Stored } from "../store/state.js";
import { type Member, storedMember, type Target } from "./goal.js";
import type { InstanceContext, RunResult } from "./types.js";
import type { Progress } from "./work.js";

/** Applies a stored revision as a new one: by default `defaultRevision`. The instance stays in its bundle. */
export async function rollbackMember(
  { revision, ...key }: InstanceKey & { revision?: number },
  context: InstanceContext,
): Promise<Member> {
  const choose = (stored: Stored) => {
    if (!stored.record) throw notFoundError(key);
    const { bundle, annotations } = stored.record;
    return { ...restoreTarget(chooseRevision(stored, { ...key, revision })), bundle, annotations };
  };
  const member = await storedMember({ ...key, from: 1 }, choose, context);
  if (revision === undefined && isRolledBack(member.installed)) {
    const fix = `to go elsewhere, name a revision from "timoni history ${key.name}"`;
    context.emit(
      notice("the last run was a rollback already, so this one goes to the same revision", { fix }),
    );
  }
  return member;
}

export function restoreTarget(revision: StoredRevision): Target {
  return { render: openRevision(revision).render, restored: revision.revision, restoring: true };
}

/** Takes an instance back to where it was before a run, failed or not. Undefined if it is there. */
export async function undoMember(
  result: RunResult | undefined,
  { member, target, left }: Progress,
): Promise<Member | undefined> {
  const { name, namespace, context, installed, firstAttempt } = member;
  const { effects, changed, revision } = result ?? {};
  const before = effects ? effects.record : installed.record;
  const { previous: beforeRetries, formerBundle = before?.bundle } = firstAttempt ?? {};
  const choose = ({ record, revisions }: Stored): Target => {
    const latest = record?.run?.revision ?? record?.revision ?? 0;
    // A run that finds nothing to change adds no revision, but has asked for what is there.
    const isAppliedAgain =
      left &&
      record &&
      !equalJson([record.lastApplied, record.annotations], [left.lastApplied, left.annotations]);
    if (
      isAppliedAgain ||
      latest > ((changed ? revision : beforeRetries && before?.revision) ?? Infinity)
    ) {
      throw new UserError({
        code: "RECORD_CHANGED",
        message: `"${name}" has been applied again since: it is at revision ${latest}`,
        fix: `see "timoni history ${name}", and roll back to the revision that you want`,
      });
    }
    const [good] = [beforeRetries, effects?.lastGood].flatMap((number) =>
      revisions.filter((it) => it.revision === number),
    );
    if (!good && !neverInstalled(before)) {
      const message = `"${name}" has no good revision from before the run`;
      throw new UserError({
        code: "NO_REVISION",
        message,
        fix: "apply the module and values that you want",
      });
    }
    const annotations = { ...target?.annotations, ...placeAnnotations(before && placeOf(before)) };
    return {
      restoring: true,
      ...(good && restoreTarget(good)),
      annotations,
      bundle: formerBundle || undefined,
      undoes: good && good.revision === beforeRetries ? undefined : effects,
      replacedValues: target?.render?.generated?.filter((it) => it.bundle && it.after),
    };
  };
  // A run that was refused still goes back from the failed run before it.
  if (!changed && !beforeRetries && (neverInstalled(before) || !before?.run?.revision))
    return undefined;
  return storedMember(
    { name, namespace, from: beforeRetries ?? effects?.lastGood },
    choose,
    context,
  );
}

function isRolledBack(stored: Stored): boolean {
  return currentRevision(stored)?.operation === "rollback" && !stored.record?.run?.revision;
}

/**
 * After a run that failed or was killed, the last good revision; otherwise the good one before the
 * current. A rollback never moves this target, so running one again cannot bring the bad one back.
 */
function defaultRevision(stored: Stored): StoredRevision | undefined {
  const { revisions } = stored;
  const unfinished = stored.record?.run;
  const current = currentRevision(stored);
  const good = (number: number | undefined) =>
    revisions.find(({ revision, outcome }) => revision === number && outcome === "succeeded");
  const goodBefore = (number = Infinity) =>
    lastGood(revisions.filter((it) => it.revision < number));

  if (unfinished?.operation === "rollback") {
    const target = good(unfinished.restored);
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
      ? defaultRevision(stored)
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
