import { once } from "../../base/concurrency.js";
import type { ObjectRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { RunError } from "../errors.js";
import { refsOf } from "../plan/desired.js";
import { orderRemoval } from "../plan/removal.js";
import { type InstanceRun, phase } from "../run-context.js";
import { currentRevision, lastGood, liveRenders, type Stored } from "../store/history.js";
import { without } from "../store/inventory.js";
import type { Change, RunResult } from "../types.js";
import { type DesiredState, planPrune, readStateFor, reportChange } from "./desired-state.js";
import { recordEnding } from "./ending.js";
import { dueHooks, runHooks } from "./hooks.js";
import { Journal } from "./journal.js";
import { removeObjects, throwFailures } from "./remove.js";
import { applySets, type Rollout } from "./sets.js";
import { awaitDeletion } from "./waiting.js";

/** Brings the instance to `target`, under its lock. Throws `RunError` once it may have written. */
export async function rollOut(
  target: DesiredState,
  { stored, result }: { stored: Stored; result: RunResult },
  context: InstanceRun,
): Promise<RunResult> {
  const run = { ...context, failFast: target.failFast };
  const found = await readStateFor(target, stored, run);
  const intent = {
    ...target,
    operation: result.operation,
    inventory: refsOf(found.sets),
    takenOver: found.takenOver,
    annotations: target.annotations ?? {},
  };
  const journal = new Journal(stored, intent, run);
  const withHooks = dueHooks(target, stored);
  const hooks = async (when: "pre" | "post") => {
    if (!withHooks) return;
    await journal.begin();
    journal.doing = `running ${when}-${result.operation} hooks`;
    await runHooks(`${when}-${result.operation}`, withHooks, result, run);
  };
  const work = { target, found, stored, journal, result, preHooks: once(() => hooks("pre")) };
  try {
    await journal.open();
    const applied = await applySets(work, run);
    const remaining = await prune({ ...work, applied, stored }, run);
    await hooks("post");
    journal.doing = "writing the record";
    await phase(run, journal.doing, (run) => journal.finish(applied, remaining, run));
    return conclude(work, stored);
  } catch (error) {
    const failure = { error, doing: journal.doing };
    result.outcome = await recordEnding(failure, run, (ending, run) => journal.fail(ending, run));
    throw error instanceof UserError ? new RunError(error, conclude(work, stored)) : error;
  }
}

function conclude({ result, journal }: Rollout, stored: Stored): RunResult {
  const earlier = stored.revisions.filter(({ revision }) => revision !== journal.revision);
  result.effects.lastGood = lastGood(earlier)?.revision;
  result.changed = journal.revision !== undefined;
  result.revision = journal.revision ?? currentRevision(stored)?.revision;
  // A state that another tool left has a number only now.
  if (result.operation !== "install") result.previousRevision ??= earlier.at(-1)?.revision;
  return result;
}

/** Resolves to the stale objects that were left for a later run. */
async function prune(work: Rollout & { applied: ObjectRef[]; stored: Stored }, run: InstanceRun) {
  const { target, found, journal, applied, stored, result } = work;
  if (without(found.listed, applied).length === 0) return [];
  journal.doing = "pruning";
  const { steps, failures, remaining } = await planPrune(found, { ...target, applied }, run);
  if (steps.some((step) => step.op === "delete" || (step.op === "keep" && step.handOver))) {
    await journal.begin();
    await phase(run, "reading the record", (run) => journal.checkUnchanged(run));
  }
  const wait = target.wait !== false;
  const report = (change: Change) => reportChange(change, result, run);
  const batches = orderRemoval(steps, liveRenders(stored));
  const terminating = await removeObjects(batches, { wait, report }, run);
  throwFailures(failures);
  if (wait) await awaitDeletion(terminating, run);
  return remaining;
}
