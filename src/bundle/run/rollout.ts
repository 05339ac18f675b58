import { retireRelease } from "../../adopt/helm-release.js";
import { UserError } from "../../base/errors.js";
import { onCluster } from "../fleet.js";
import { markOf, runAnnotations } from "../history/marks.js";
import { memberId } from "../history/members.js";
import { copyRequest, dropCopies, findCopies, restoreCopy } from "../history/pruned.js";
import { applyInstances, type BundleRollout } from "./apply.js";
import { removeMembers } from "./execute.js";
import { finishPrunes } from "./finish.js";
import { type ClusterOutcome, type InstanceOutcome, throwIfFailed } from "./results.js";

/**
 * One cluster's run: applies the instances, deletes those that have left, and only then prunes the
 * objects that hold data. Each step runs only if all before it have succeeded.
 */
export async function rollOutBundle(rollout: BundleRollout, outcome: ClusterOutcome) {
  const { session, prepared, options, mark } = rollout;
  const { members, departed, plan } = prepared;
  const { dryRun } = options;
  const { signal } = session.fleet.context;
  const doomed = options.pruneInstances ? departed : [];
  const keepCopy = copyRequest(mark, { staying: session.bundle.instances, doomed });
  const removal = { ...options, plan, keepCopy };
  const pruned = { done: "pruned", signal };

  const first = { members, doomed: options.pruneFirst ? doomed : [] };
  const begun = await removeMembers(session, first, { ...removal, firstPart: true });
  outcome.instances = begun;
  throwIfFailed(begun, pruned);
  const applied = await applyInstances(rollout);
  outcome.instances = [...applied, ...begun];
  const failed = applied.some((it) => it.outcome === "failed");
  if (failed && options.rollbackOnFailure && !dryRun) await bringBack(begun, rollout);
  const verdict = { done: dryRun ? "checked" : "applied", signal };
  throwIfFailed([...applied, ...begun.filter((it) => it.undoError)], verdict);

  const removed = await removeMembers(session, { members, doomed, begun }, removal);
  outcome.instances = [...applied, ...removed];
  throwIfFailed(removed, pruned);
  if (dryRun) return;
  await finishPrunes(session, applied.toReversed(), { plan, wait: options.wait });
  throwIfFailed(applied, verdict);
  for (const { name, namespace, result } of applied) {
    if (result?.operation === "delete" || !result?.tookOverRelease) continue;
    await retireRelease({ name, namespace }, await onCluster(session, name));
  }
  const changed = outcome.instances.some(
    ({ result }) => result?.operation === "delete" || result?.changed,
  );
  if (changed && members.length > 0) await dropCopies(session, members, { except: mark });
}

/** Undoes the deletions that `--prune-first` made ahead of a run that failed. */
async function bringBack(removed: readonly InstanceOutcome[], rollout: BundleRollout) {
  const { session, prepared, options, mark } = rollout;
  if (removed.length === 0 || session.fleet.context.signal.aborted) return;
  const { wait, noHooks, historyMax } = options;
  const annotations = runAnnotations({ ...mark, operation: "undo", removes: [] });
  const copies = await findCopies(session, prepared.members);
  for (const outcome of removed.toReversed()) {
    const copy = copies.find(
      (it) => memberId(it) === memberId(outcome) && markOf(it)?.time === mark.time,
    );
    try {
      if (copy) await restoreCopy(session, copy, { wait, noHooks, historyMax, annotations });
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      outcome.undoError = error;
    }
  }
}
