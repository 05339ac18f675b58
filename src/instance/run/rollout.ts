import { once } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import type { ObjectRef } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { RunError } from "../errors.js";
import { keepGenerated } from "../generated/keep.js";
import { type InstanceRun, phase } from "../run-context.js";
import { currentRevision, lastGood, type Stored } from "../store/history.js";
import { inventoryId, without } from "../store/inventory.js";
import type { RunResult } from "../types.js";
import { type DesiredState, intentOf, readStateFor } from "./desired-state.js";
import { recordEnding } from "./ending.js";
import { dueHooks, hookOperation, runHooks, setsBeforeHooks } from "./hooks.js";
import { Journal } from "./journal.js";
import { blockedNote, findStale, type Prune, type PruneMoment, runPrune } from "./prune.js";
import { secretRoom } from "./secret-room.js";
import { applySets, type Rollout } from "./sets.js";

/** Brings the instance to `target`, under its lock. Throws `RunError` once it may have written. */
export async function rollOut(
  target: DesiredState,
  { stored, result }: { stored: Stored; result: RunResult },
  context: InstanceRun,
): Promise<RunResult> {
  const found = await readStateFor(target, stored, context);
  const run = {
    ...context,
    failFast: target.failFast,
    room: secretRoom({ found, stored }, context),
  };
  await keepGenerated(target, stored, run);
  const journal = new Journal(stored, intentOf(target, found, result), run);
  const withHooks = dueHooks(target, stored);
  const hooks = async (when: "pre" | "post") => {
    if (!withHooks) return;
    await journal.begin();
    journal.doing = `running ${when}-${hookOperation(target, result)} hooks`;
    await runHooks(`${when}-${hookOperation(target, result)}`, withHooks, result, run);
  };
  const work = { target, found, stored, journal, result, preHooks: once(() => hooks("pre")) };
  const pruned = new Set<string>();
  try {
    await journal.open();
    if (target.pruneFirst) {
      if (setsBeforeHooks(found.sets) === 0) await work.preHooks();
      await prune(findStale(target, work), { ...work, moment: "first", pruned }, run);
    }
    const applied = await applySets(work, run);
    await journal.beginIfNew();
    const stale = findStale(target, work, applied);
    const moment = stale.plan ? "own" : "last";
    const later = await prune(stale, { ...work, moment, pruned }, run);
    await hooks("post");
    journal.doing = "writing the record";
    const remaining = [...stale.leftovers, ...later];
    await phase(run, journal.doing, (run) => journal.finish(applied, remaining, run));
    const { cause, borrowed } = stale;
    if (later.length > 0) result.deferred = { stale: later, cause, borrowed };
    if (target.render.notes && journal.revision && !target.restored) {
      run.emit(notice(`notes:\n${target.render.notes.trimEnd()}`));
    }
    return conclude(work);
  } catch (error) {
    result.outcome = await recordEnding(
      { error, doing: journal.doing },
      run,
      async (ending, run) => {
        // A run that was refused before its first write has left the instance as it was.
        if (hasCode(error, "WAIT_TIMEOUT", "WAIT_FAILED")) await journal.beginIfNew();
        else if (!journal.begun) return;
        await journal.fail(ending, run);
      },
    );
    if (!(error instanceof UserError)) throw error;
    const blocked = !target.pruneFirst && !run.signal.aborted && journal.doing !== "pruning";
    const notes = blocked ? await blockedNote(error, findStale(target, work)) : [];
    throw new RunError(error, conclude(work), notes);
  }
}

function conclude({ target, result, journal, found, stored }: Rollout): RunResult {
  const { effects } = result;
  const earlier = stored.revisions.filter(({ revision }) => revision !== journal.revision);
  // A failed take-over of a Helm release is undone by giving its objects back to Helm.
  const fromHelm = target.render.replaces && result.operation === "install";
  effects.lastGood = journal.baselineLost || fromHelm ? undefined : lastGood(earlier)?.revision;
  if (journal.begun) effects.takenOver.push(...found.takenOver);
  result.changed = journal.revision !== undefined;
  result.revision = journal.revision ?? currentRevision(stored)?.revision;
  // A state that another tool left has a number only now.
  if (result.operation !== "install") result.previousRevision ??= earlier.at(-1)?.revision;
  return result;
}

/** Resolves to the stale objects that have to wait. `pruned` collects the ids of the others. */
async function prune(
  all: Prune,
  {
    target,
    journal,
    result,
    moment,
    pruned,
  }: Rollout & { moment: PruneMoment; pruned: Set<string> },
  run: InstanceRun,
): Promise<ObjectRef[]> {
  const stale = all.stale.filter((ref) => !pruned.has(inventoryId(ref)));
  if (stale.length === 0) return [];
  journal.doing = "pruning";
  const beforeWrite = async () => {
    await journal.begin();
    await phase(run, "reading the record", (run) => journal.checkUnchanged(run));
  };
  const options = { moment, result, beforeWrite, wait: target.wait !== false };
  const later = await runPrune({ ...all, stale }, options, run);
  for (const ref of without(stale, later)) pruned.add(inventoryId(ref));
  return later;
}
