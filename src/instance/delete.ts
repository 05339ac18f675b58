import type { ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { addSecretsOf } from "../render/mask.js";
import { notFoundError, RunError } from "./errors.js";
import { checkInstanceKey } from "./markers.js";
import { inServedScope, isNamespace } from "./plan/desired.js";
import type { DeletedTogether } from "./plan/neighbours.js";
import {
  orderRemoval,
  readAndPlanRemoval,
  type Removal,
  removalChange,
  type RemovalRules,
} from "./plan/removal.js";
import { type InstanceRun, phase } from "./run-context.js";
import { recordEnding } from "./run/ending.js";
import { previewHooks, removeFinishedHooks, runHooks } from "./run/hooks.js";
import { withLock } from "./run/locking.js";
import { removeObjects, throwFailures } from "./run/remove.js";
import { awaitDeletion } from "./run/waiting.js";
import { liveRenders, readStored, removeHistory, type Stored } from "./store/history.js";
import { inventoryId } from "./store/inventory.js";
import { listedObjects, type UnfinishedRun } from "./store/record.js";
import {
  readRecord,
  recordChangedError,
  removeRecord,
  sameData,
  writeRecord,
} from "./store/records.js";
import { openRevision } from "./store/revision.js";
import { timestamp } from "./store/secret.js";
import type { Change, DeleteResult, InstanceContext, InstanceKey } from "./types.js";

export interface DeleteOptions extends InstanceKey, DeletedTogether {
  dryRun?: boolean;
  /** Default true. */
  wait?: boolean;
  noHooks?: boolean;
  /** Give back the objects that a kept revision took over, instead of deleting them. */
  spareTakenOver?: boolean;
}

/** Deletes an instance's objects, then its history and its record. A failed delete can be repeated. */
export async function deleteInstance(
  {
    name,
    namespace,
    dryRun = false,
    wait = true,
    noHooks,
    spareTakenOver,
    leaving,
    gone,
  }: DeleteOptions,
  context: InstanceContext,
): Promise<DeleteResult> {
  const instance = { name, namespace };
  checkInstanceKey(instance);
  const result: DeleteResult = {
    ...instance,
    operation: "delete",
    dryRun,
    outcome: "succeeded",
    changes: [],
  };
  const report = (change: Change) => {
    result.changes.push(change);
    context.emit({ type: "change", change, dryRun: dryRun ? "client" : undefined });
  };

  const remove = async (run: InstanceRun) => {
    const { stored, refs } = await phase(run, "reading the record", async (run) => {
      const stored = await readStored(instance, run);
      if (!stored.record) throw notFoundError(instance);
      return { stored, refs: await inServedScope(listedObjects(stored.record), run) };
    });
    const taken = spareTakenOver
      ? stored.revisions.flatMap((it) => openRevision(it).takenOver)
      : [];
    const borrowed = new Map(taken.map(({ ref, owner }) => [inventoryId(ref), owner]));
    const rules = { instance, staying: [], borrowed, leaving, gone };
    const renders = noHooks ? [] : liveRenders(stored);
    const withHooks = renders.at(-1);
    if (withHooks) addSecretsOf(withHooks, run.scope.secrets);
    // A delete that is run again may already have removed what these hooks need.
    const withPreHooks = stored.record?.run?.operation === "delete" ? undefined : withHooks;
    const afterObjects = async () => {
      await removeFinishedHooks(renders, run);
      await runHooks("post-delete", withHooks, result, run);
    };
    const job = { stored, refs, rules, wait, report, afterObjects };
    run.emit({ type: "delete-started", instance, count: refs.length, dryRun });
    if (dryRun) {
      await previewHooks("pre-delete", withPreHooks, result, run);
      const { steps, failures } = await planDelete(job, run);
      for (const step of orderRemoval(steps, liveRenders(stored)).flat())
        report(removalChange(step));
      throwFailures(failures);
      await previewHooks("post-delete", withHooks, result, run);
      return result;
    }
    try {
      await runHooks("pre-delete", withPreHooks, result, run);
      await removeInstance(job, run);
    } catch (error) {
      result.outcome = context.signal.aborted ? "interrupted" : "failed";
      throw error instanceof UserError ? new RunError(error, result) : error;
    }
    if (wait) run.emit({ type: "all-deleted" });
    return result;
  };
  if (dryRun) return remove({ ...context, instance });
  return withLock({ ...instance, operation: "delete" }, context, remove);
}

interface Deletion {
  stored: Stored;
  refs: readonly ObjectRef[];
  rules: RemovalRules;
  wait: boolean;
  report: (change: Change) => void;
  /** Called between the removal of the objects and that of the record. */
  afterObjects?: () => Promise<void>;
}

function planDelete({ refs, rules }: Deletion, run: InstanceRun) {
  return phase(run, "reading the objects to delete", (run) => readAndPlanRemoval(refs, rules, run));
}

/** Removes `refs`, and then all that is stored of the instance. */
export async function removeInstance(job: Deletion, run: InstanceRun): Promise<void> {
  const { stored, wait } = job;
  const mark = async (ending: Pick<UnfinishedRun, "outcome" | "reason">, run: InstanceRun) => {
    const { record } = stored;
    const id = run.lock?.holder.id ?? "";
    const status = { operation: "delete", time: timestamp(run), id, ...ending } as const;
    if (record) stored.record = await writeRecord({ ...record, run: status }, record, run);
  };
  // The instance's own namespace takes the record and the lock with it, so it goes last.
  const isHome = ({ op, ref }: Removal) =>
    op === "delete" && isNamespace(ref) && ref.name === run.instance.namespace;
  let home: Removal[];
  try {
    await phase(run, "writing the record", (run) => mark({ outcome: "running" }, run));
    const { steps, failures } = await planDelete(job, run);
    home = steps.filter(isHome);
    const rest = steps.filter((step) => !isHome(step));
    const terminating = await removeObjects(orderRemoval(rest, liveRenders(stored)), job, run);
    throwFailures(failures);
    if (wait) await awaitDeletion(terminating, run);
    await job.afterObjects?.();
    await phase(run, "removing the record", async (run) => {
      const record = await readRecord(run.instance, run);
      if (record && !sameData(record, stored.record)) throw recordChangedError(run.instance);
      await removeHistory(stored, run);
      if (record && home.length === 0) await removeRecord(record, run);
    });
  } catch (error) {
    await recordEnding({ error, doing: "deleting" }, run, mark);
    throw error;
  }
  const terminating = await removeObjects([home], job, run);
  if (home.length === 0 || !stored.record) return;
  const { record } = stored;
  await run.lock?.release();
  const unlocked = { ...run, lock: undefined };
  await phase(unlocked, "removing the record", (run) => removeRecord(record, run));
  if (wait) await awaitDeletion(terminating, unlocked);
}
