import type { ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { addSecretsOf } from "../render/mask.js";
import { type InstanceRun, phase } from "../store/context.js";
import {
  borrowedSince,
  liveRenders,
  readStored,
  removeHistory,
  type Stored,
} from "../store/history.js";
import { checkInstanceKey, sameInstance } from "../store/instance.js";
import { without } from "../store/inventory.js";
import { listedObjects, type UnfinishedRun } from "../store/record.js";
import {
  readRecord,
  recordChangedError,
  removeRecord,
  sameData,
  writeRecord,
} from "../store/records.js";
import { timestamp } from "../store/secret.js";
import { withLock } from "./door.js";
import { previewHooks, removeFinishedHooks, runHooks } from "./operations/hooks.js";
import { recordEnding } from "./operations/journal.js";
import { inServedScope, isNamespace } from "./operations/objects.js";
import { type CopyRequest, saveCopy } from "./operations/save-copy.js";
import { reportKeptValues } from "./operations/save-state.js";
import { awaitDeletion } from "./operations/wait.js";
import type { BundlePlan } from "./peers.js";
import { letGo } from "./removal/give-back.js";
import type { DeletedTogether, RemovalRules } from "./removal/neighbours.js";
import { holdsData } from "./removal/protection.js";
import { removeObjects, throwFailures } from "./removal/remove.js";
import {
  orderRemoval,
  readAndPlanRemoval,
  type Removal,
  removalChange,
  takesData,
} from "./removal/rules.js";
import {
  type Change,
  type DeleteResult,
  type InstanceContext,
  type InstanceKey,
  notFoundError,
  RunError,
} from "./types.js";

export interface DeleteOptions extends InstanceKey, DeletedTogether {
  dryRun?: boolean;
  /** Default true. */
  wait?: boolean;
  noHooks?: boolean;
  /** Remove only what is stored of the instance, and leave its objects to another tool. */
  keepObjects?: boolean;
  /** It rolls the install back: what any kept revision took over is given back. */
  spareTakenOver?: boolean;
  /** The plan of the bundle's run that deletes it. */
  plan?: BundlePlan;
  /** Save its render for a rollback: see `saveCopy`. */
  keepCopy?: CopyRequest;
  /** For `--prune-first`: delete only what can go at once. The record stays for a second call. */
  firstPart?: boolean;
  /** What that first call has done. This one goes on from there. */
  earlier?: DeleteResult;
}

/** Deletes an instance's objects, then its history and its record. A failed delete can be repeated. */
export async function deleteInstance(
  options: DeleteOptions,
  context: InstanceContext,
): Promise<DeleteResult> {
  const { name, namespace, dryRun = false, wait = true, noHooks, spareTakenOver } = options;
  const instance = { name, namespace };
  checkInstanceKey(instance);
  const result: DeleteResult = {
    ...instance,
    operation: "delete",
    dryRun,
    outcome: "succeeded",
    changes: [...(options.earlier?.changes ?? [])],
    ...(options.earlier?.hooks && { hooks: [...options.earlier.hooks] }),
  };
  const report = (change: Change) => {
    result.changes.push(change);
    context.emit({ type: "change", change, dryRun: dryRun ? "client" : undefined });
  };

  const remove = async (run: InstanceRun) => {
    const { stored, refs } = await phase(run, "reading the record", async (run) => {
      const stored = await readStored(instance, run, spareTakenOver ? { from: 1 } : {});
      if (!stored.record) throw notFoundError(instance);
      const listed = await inServedScope(listedObjects(stored.record), run);
      return {
        stored,
        refs: without(
          listed,
          result.changes.map(({ ref }) => ref),
        ),
      };
    });
    const planned = await options.plan?.instances();
    const rules: RemovalRules = {
      cause: spareTakenOver ? "rollback" : planned ? "prune" : "delete",
      staying: [],
      borrowed: borrowedSince(stored, spareTakenOver ? 0 : undefined),
      leaving: options.leaving,
      gone: options.gone,
      planned: planned?.filter((it) => !sameInstance(it, instance)),
      createdAt: stored.record?.createdAt,
    };
    const renders = noHooks ? [] : liveRenders(stored);
    const withHooks = renders.at(-1);
    if (withHooks) addSecretsOf(withHooks, run.scope.secrets);
    // A delete that is run again may already have removed what these hooks need.
    const withPreHooks =
      options.earlier || stored.record?.run?.operation === "delete" ? undefined : withHooks;
    const afterObjects = async () => {
      await removeFinishedHooks(renders, run);
      await runHooks("post-delete", withHooks, result, run);
    };
    const job = { stored, refs, rules, wait, report, afterObjects, firstPart: options.firstPart };
    if (options.keepObjects) {
      const release = () => letGo(refs, { dryRun, report }, run);
      await (dryRun ? release() : removeInstance({ ...job, refs: [], afterObjects: release }, run));
      return result;
    }
    run.emit({ type: "delete-started", instance, count: refs.length, dryRun });
    await phase(run, "looking for generated values", (run) => reportKeptValues(stored, run));
    if (dryRun) {
      await previewHooks("pre-delete", withPreHooks, result, run);
      const { steps, failures } = await planDelete(job, run);
      for (const step of orderRemoval(steps, liveRenders(stored)).flat())
        report(removalChange(step));
      throwFailures(failures);
      if (!job.firstPart) await previewHooks("post-delete", withHooks, result, run);
      return result;
    }
    try {
      if (options.keepCopy && !options.earlier) await saveCopy(stored, options.keepCopy, run);
      await runHooks("pre-delete", withPreHooks, result, run);
      await removeInstance(job, run);
    } catch (error) {
      result.outcome = context.signal.aborted ? "interrupted" : "failed";
      throw error instanceof UserError ? new RunError(error, result) : error;
    }
    if (wait && !job.firstPart) run.emit({ type: "all-deleted" });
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
  firstPart?: boolean;
}

async function planDelete({ refs, rules, firstPart }: Deletion, run: InstanceRun) {
  const waits = (ref: ObjectRef) => holdsData(ref) || rules.planned?.some((it) => it.wants(ref));
  const due = refs.filter((ref) => !firstPart || !waits(ref));
  const { steps, failures } = await phase(run, "reading the objects to delete", (run) =>
    readAndPlanRemoval(due, rules, run),
  );
  return { steps: steps.filter((step) => !firstPart || !takesData(step)), failures };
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
    if (job.firstPart) return;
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
  await run.lock?.giveUp();
  await phase(run, "removing the record", (run) => removeRecord(record, run));
  if (wait) await awaitDeletion(terminating, run);
}
