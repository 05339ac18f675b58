import { UserError } from "../base/errors.js";
import { type InstanceRun, phase } from "../store/context.js";
import { borrowedSince, liveRenders, readStored, type Stored } from "../store/history.js";
import { unite, without } from "../store/inventory.js";
import { listedObjects, recordRef } from "../store/record.js";
import { openRevision } from "../store/revision.js";
import { removeInstance } from "./delete.js";
import { withLock } from "./door.js";
import { awaitDeletion } from "./operations/wait.js";
import type { BundlePlan } from "./peers.js";
import { removeObjects, throwFailures } from "./removal/remove.js";
import { orderRemoval, readAndPlanRemoval } from "./removal/rules.js";
import { startResult } from "./turn.js";
import type { Change, InstanceContext, RunOptions, RunResult, UndoResult } from "./types.js";
import { rollOut } from "./write.js";

export type UndoOptions = Pick<
  RunOptions,
  "force" | "wait" | "noHooks" | "pruneFirst" | "historyMax" | "annotations"
> & { plan?: BundlePlan };

/**
 * Takes an instance back to where it was before a run, failed or not. It deletes only what that run
 * created, and gives back what it took over. Undefined if there is nothing to undo.
 */
export function undoRun(
  result: RunResult,
  options: UndoOptions,
  context: InstanceContext,
): Promise<UndoResult | undefined> {
  const { name, namespace } = result;
  return withLock({ name, namespace, operation: "rollback" }, context, (run) =>
    undoLocked(result, options, run),
  );
}

export async function undoLocked(
  { effects, changed, revision }: RunResult,
  { force, wait, noHooks, pruneFirst, historyMax, annotations, plan }: UndoOptions,
  run: InstanceRun,
): Promise<UndoResult | undefined> {
  const stored = await phase(run, "reading the record", (run) =>
    readStored(run.instance, run, { from: effects.lastGood }),
  );
  const { record, revisions } = stored;
  const latest = revisions.at(-1);
  if (!record || (!changed && (!latest || latest.outcome === "succeeded"))) return undefined;
  if (changed && latest && revision && latest.revision > revision) {
    throw new UserError({
      code: "RECORD_CHANGED",
      message: `"${record.name}" has been changed since: it is at revision ${latest.revision}`,
      fix: `see "timoni history ${record.name}", and roll back to the revision that you want`,
    });
  }
  const good = revisions.find((known) => known.revision === effects.lastGood);
  if (!good && effects.hadRecord && record.run?.operation !== "install") {
    throw new UserError({
      code: "NO_REVISION",
      message: `"${record.name}" has no good revision from before the run`,
      fix: "apply the module and values that you want",
    });
  }
  if (!good) return changed ? undoInstall({ stored, effects, wait }, run) : undefined;

  const { render } = openRevision(good);
  const restored = good.revision;
  const target = {
    ...{ render, restored, force, wait, noHooks, pruneFirst, historyMax, plan },
    bundle: effects.bundle,
    annotations: { ...record.annotations, ...good.annotations, ...annotations },
    undoes: effects,
  };
  run.emit({ type: "rollback-started", instance: run.instance, revision: restored, dryRun: false });
  const result = await rollOut(target, { stored, result: startResult(target, stored, run) }, run);
  return { restored, revision: result.revision, changes: result.changes };
}

/** Undoes an install. The record goes too, unless an earlier attempt has left objects in it. */
async function undoInstall(
  input: Pick<RunResult, "effects"> & { stored: Stored; wait?: boolean },
  run: InstanceRun,
): Promise<UndoResult> {
  const { stored, effects, wait = true } = input;
  const { created, takenOver, hadRecord } = effects;
  const changes: Change[] = [];
  const report = (change: Change) => {
    changes.push(change);
    run.emit({ type: "change", change });
  };
  const borrowed = borrowedSince(stored, 0, takenOver);
  const touched = unite(
    created,
    [...borrowed.values()].map(({ ref }) => ref),
  );
  const others = [recordRef(run.instance), ...without(listedObjects(stored.record), touched)];
  const rules = {
    cause: "rollback",
    staying: hadRecord ? others : [],
    borrowed,
    createdAt: stored.record?.createdAt,
  } as const;
  run.emit({ type: "undo-started", instance: run.instance });
  if (!hadRecord) {
    await removeInstance({ stored, refs: touched, rules, wait, report }, run);
    return { changes };
  }
  const { steps, failures } = await phase(run, "reading the objects to delete", (run) =>
    readAndPlanRemoval(touched, rules, run),
  );
  const left = await removeObjects(orderRemoval(steps, liveRenders(stored)), { wait, report }, run);
  throwFailures(failures);
  if (wait) await awaitDeletion(left, run);
  return { changes };
}
