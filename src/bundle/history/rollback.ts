import { notice, warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { annotateRecord } from "../../deploy/annotate.js";
import { storedRender } from "../../deploy/inspect/history.js";
import { Upcoming } from "../../deploy/operations/upcoming.js";
import { BundlePlan } from "../../deploy/peers.js";
import { rollbackInstance } from "../../deploy/rollback.js";
import { type InstanceKey, requireAccepted, type RunOptions } from "../../deploy/types.js";
import { type InstanceRecord, listedObjects } from "../../store/record.js";
import { type BundleRef, onCluster, report, scoped } from "../fleet.js";
import { reverseGraph } from "../graph.js";
import { executeGraph, removeMember, removeMembers } from "../run/execute.js";
import { finishPrunes } from "../run/finish.js";
import { inventoryOf } from "../run/plan.js";
import { type ClusterOutcome, type InstanceOutcome, throwIfFailed } from "../run/results.js";
import type { InstalledOptions } from "./installed.js";
import { runAnnotations } from "./marks.js";
import { memberGraph, memberId } from "./members.js";
import { dropCopies, renderOfCopy, restoreCopy } from "./pruned.js";
import type { RollbackTarget } from "./target.js";

export interface BundleRollbackOptions extends InstalledOptions, Omit<RunOptions, "annotations"> {
  concurrency?: number;
}

export interface ClusterRuns {
  bundleRef: BundleRef;
  members: InstanceRecord[];
  last: RollbackTarget | undefined;
  /** The number that the rollback takes. */
  run: number;
}

type ClusterRollback = ClusterRuns & { last: RollbackTarget };

/** Refuses, before anything is changed, what cannot be taken back or would destroy more than was meant. */
export function checkReversible({ bundleRef, members, last, run }: ClusterRollback): void {
  const refusal = (message: string, fix: string) =>
    new UserError({ code: "NO_REVISION", message, fix });
  const applyAgain = "apply the bundle that you want instead";
  const { reversals, copies, repeated } = last;
  if (reversals.length + copies.length === 0 && !repeated) {
    throw refusal(`run ${last.run} only deleted instances, of which no copy is kept`, applyAgain);
  }
  for (const { name, namespace, to, installed, superseded } of reversals) {
    if (!to && !installed) {
      const fix = `see "timoni history ${name} -n ${namespace}"; ${applyAgain}`;
      throw refusal(`"${name}" has no good revision from before the last run`, fix);
    }
    if (installed && superseded) {
      const message = `run ${last.run} installed "${name}", but it has been changed since`;
      throw refusal(message, `"timoni delete ${name} -n ${namespace}" deletes it`);
    }
  }
  // The user may mean a later run that was undone and left no revision. Do not delete the bundle instead.
  const all = reversals.filter((it) => it.installed).length === members.length;
  if (all && copies.length === 0 && last.run < run - 1) {
    const message = `nothing is left of the runs after run ${last.run}, which installed the whole bundle`;
    throw refusal(message, `"timoni bundle delete ${bundleRef.name}" deletes it`);
  }
}

/** What each instance will have once the run has been taken back. */
function planRollback({ bundleRef, members, last }: ClusterRollback): BundlePlan {
  const plan = new BundlePlan();
  for (const { name, namespace, to } of last.reversals) {
    const key = { name, namespace };
    const member = members.find((it) => memberId(it) === memberId(key));
    const objects = async () =>
      inventoryOf(
        await storedRender({ ...key, revision: to?.revision }, await onCluster(bundleRef)),
      );
    if (to) plan.set(key, "applied", objects);
    else plan.delete(key, listedObjects(member));
  }
  for (const copy of last.copies) {
    plan.set(copy, "applied", async () => inventoryOf(await renderOfCopy(bundleRef, copy)));
  }
  return plan;
}

function announce({ bundleRef, last }: ClusterRollback, dryRun: boolean): void {
  const { run, reversals, copies, removed, repeated } = last;
  const { emit } = scoped(bundleRef);
  const count = reversals.length + copies.length;
  report(bundleRef, { type: "rollback-started", run, count, dryRun });
  if (repeated) {
    const message = `a rollback of run ${run} has been started before, so this one only completes it`;
    return emit(notice(message, { fix: "to go elsewhere, apply the bundle that you want" }));
  }
  const lost = removed.map(memberId).filter((id) => !copies.some((it) => memberId(it) === id));
  if (lost.length === 0) return;
  const message = `run ${run} deleted ${lost.join(", ")}, which cannot be restored`;
  emit(warning(message, { fix: "apply a bundle that declares them" }));
}

/**
 * Takes the instances back in reverse order, and installs again those that the run pruned. An
 * instance that hands objects back is deleted only after that, and objects that hold data go last.
 */
export async function rollBackCluster(
  { outcome, ...rollback }: ClusterRollback & { outcome: ClusterOutcome },
  options: BundleRollbackOptions & { dryRun: boolean; time: string },
): Promise<void> {
  const { bundleRef, members, last, run } = rollback;
  const { dryRun, diff, force, wait, noHooks, historyMax, overwriteOwnership, pruneFirst } =
    options;
  const { failFast, time } = options;
  announce(rollback, dryRun);
  if (!dryRun) outcome.run = run;
  const plan = planRollback(rollback);
  const removes = last.reversals.filter(({ installed }) => installed).map(memberId);
  const doomed = members.filter((member) => removes.includes(memberId(member)));
  const undoes = { run: last.run, time: last.time };
  const operation = "rollback";
  const mark = runAnnotations({ bundle: bundleRef.name, run, time, operation, removes, undoes });
  const staying = members.find((member) => !doomed.includes(member));
  // A deleted instance takes its history with it, so another one has to tell of this rollback.
  if (!dryRun && staying && doomed.length > 0) {
    await annotateRecord(staying, mark, await onCluster(bundleRef));
  }
  const heirs = doomed.length > 0 ? await plan.instances() : [];
  const late = doomed.filter((member) =>
    listedObjects(member).some((ref) => heirs.some((it) => it.wants(ref))),
  );

  const shared = {
    ...{ dryRun, diff, force, wait, failFast, noHooks, historyMax, overwriteOwnership, pruneFirst },
    ...{ plan, upcoming: new Upcoming() },
  };
  const removal = { dryRun, wait, noHooks, plan, spareTakenOver: true };
  const conclude = (outcomes: InstanceOutcome[]) => {
    outcome.instances.push(...outcomes);
    const done = dryRun ? "checked" : "rolled back";
    throwIfFailed(outcome.instances, { done, signal: bundleRef.fleet.context.signal });
  };
  const byId = <T extends InstanceKey>(all: T[]) => new Map(all.map((it) => [memberId(it), it]));

  const first = { members, doomed: pruneFirst ? late : [] };
  const begun = await removeMembers(bundleRef, first, { ...options, ...removal, firstPart: true });
  conclude(begun);
  const backwards = {
    graph: reverseGraph(memberGraph(members)),
    members: byId(last.reversals.filter((it) => !byId(late).has(memberId(it)))),
    limits: options,
  };
  const gone: InstanceKey[] = [];
  conclude(
    await executeGraph(bundleRef, backwards, async ({ name, namespace, to, superseded }, each) => {
      const context = await onCluster(bundleRef, name);
      if (superseded) context.emit(warning(`it has been changed since run ${last.run}`));
      if (!to) {
        await removeMember(bundleRef, { ...removal, name, namespace, leaving: doomed, gone }, each);
        return void (dryRun && gone.push({ name, namespace }));
      }
      const annotations = { ...to.annotations, ...mark };
      const request = { ...shared, name, namespace, revision: to.revision, annotations };
      each.result = await rollbackInstance(request, context);
      if (dryRun) requireAccepted(each.result, diff);
    }),
  );
  const forwards = { graph: memberGraph(last.copies), members: byId(last.copies), limits: options };
  conclude(
    await executeGraph(bundleRef, forwards, async (copy, each) => {
      each.result = await restoreCopy(bundleRef, copy, { ...shared, annotations: mark });
      if (dryRun) requireAccepted(each.result, diff);
    }),
  );
  outcome.instances.splice(0, begun.length);
  const rest = { members, doomed: late, begun };
  conclude(await removeMembers(bundleRef, rest, { ...options, ...removal }));
  if (!dryRun) {
    await finishPrunes(bundleRef, outcome.instances, { plan, wait });
    conclude([]);
    if (last.copies.length > 0) await dropCopies(bundleRef, members);
  }
  report(bundleRef, { type: "rollback-finished", dryRun });
}
