import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import {
  type InstanceRecord,
  requireAccepted,
  rollbackInstance,
  type RunOptions,
  Upcoming,
} from "../../instance/index.js";
import { type BundleRef, onCluster, report, scoped } from "../fleet.js";
import { reverseGraph } from "../graph.js";
import { executeGraph, removeMember } from "../run/execute.js";
import { type ClusterOutcome, throwIfFailed } from "../run/results.js";
import type { InstalledOptions } from "./installed.js";
import { memberGraph, memberId } from "./members.js";
import { type BundleRun, runAnnotations, type RunChange } from "./runs.js";

export interface BundleRollbackOptions extends InstalledOptions, Omit<RunOptions, "annotations"> {
  concurrency?: number;
}

export interface ClusterRuns {
  bundleRef: BundleRef;
  members: InstanceRecord[];
  last: BundleRun | undefined;
  /** The number that the rollback takes. */
  run: number;
}

function isInstall({ revision }: RunChange): boolean {
  return revision.operation === "install" && revision.previous === undefined;
}

/** Refuses, before anything is changed, what cannot be taken back or would destroy more than was meant. */
export function checkReversible({
  bundleRef,
  members,
  last,
  run,
}: ClusterRuns & { last: BundleRun }): void {
  const refusal = (message: string, fix: string) =>
    new UserError({ code: "NO_REVISION", message, fix });
  const applyAgain = "apply the bundle that you want instead";
  if (last.changes.length === 0) {
    throw refusal(`run ${last.run} only deleted instances, which cannot be restored`, applyAgain);
  }
  for (const change of last.changes) {
    const { name, namespace, before, superseded } = change;
    if (!before && !isInstall(change)) {
      const fix = `see "timoni history ${name} -n ${namespace}"; ${applyAgain}`;
      throw refusal(`"${name}" has no good revision from before the last run`, fix);
    }
    if (!before && superseded) {
      const message = `run ${last.run} installed "${name}", but it has been changed since`;
      throw refusal(message, `"timoni delete ${name} -n ${namespace}" deletes it`);
    }
  }
  // The user may mean a later run that was undone and left no revision. Do not delete the bundle instead.
  if (last.run < run - 1 && last.changes.filter(isInstall).length === members.length) {
    const message = `nothing is left of the runs after run ${last.run}, which installed the whole bundle`;
    throw refusal(message, `"timoni bundle delete ${bundleRef.name}" deletes it`);
  }
}

export async function rollBackCluster(
  {
    bundleRef,
    members,
    last,
    run,
    outcome,
  }: ClusterRuns & { last: BundleRun; outcome: ClusterOutcome },
  options: BundleRollbackOptions & { dryRun: boolean; time: string },
): Promise<void> {
  const { dryRun, diff, force, wait, noHooks, historyMax, overwriteOwnership, time } = options;
  const { changes, removed } = last;
  report(bundleRef, { type: "rollback-started", run: last.run, count: changes.length, dryRun });
  if (removed.length > 0) {
    const message = `run ${last.run} deleted ${removed.map(memberId).join(", ")}, which cannot be restored`;
    scoped(bundleRef).emit(warning(message, { fix: "apply a bundle that declares them" }));
  }
  if (!dryRun) outcome.run = run;
  const removes = changes.filter(isInstall).map(memberId);
  const mark = runAnnotations({ run, time, operation: "rollback", removes });
  const upcoming = new Upcoming();
  const plan = {
    graph: reverseGraph(memberGraph(members)),
    members: new Map(changes.map((change) => [memberId(change), change])),
    limits: options,
  };
  outcome.instances = await executeGraph(bundleRef, plan, async (change, each) => {
    const { name, namespace, before } = change;
    const context = await onCluster(bundleRef, name);
    if (change.superseded) context.emit(warning(`it has been changed since run ${last.run}`));
    if (!before)
      return removeMember(
        bundleRef,
        { name, namespace, dryRun, wait, noHooks, spareTakenOver: true },
        each,
      );
    const result = await rollbackInstance(
      {
        ...{
          name,
          namespace,
          dryRun,
          diff,
          force,
          wait,
          noHooks,
          historyMax,
          overwriteOwnership,
          upcoming,
        },
        revision: before.revision,
        annotations: { ...before.annotations, ...mark },
      },
      context,
    );
    each.result = result;
    if (dryRun) requireAccepted(result, diff);
  });
  const done = dryRun ? "checked" : "rolled back";
  throwIfFailed(outcome.instances, { done, signal: bundleRef.fleet.context.signal });
  report(bundleRef, { type: "rollback-finished", dryRun });
}
