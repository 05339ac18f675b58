import { notice, warning } from "../../base/context.js";
import { compareText } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { Upcoming } from "../../instance/plan/upcoming.js";
import { rollbackInstance } from "../../instance/rollback.js";
import type { InstanceRecord } from "../../instance/store/record.js";
import type { RunOptions } from "../../instance/types.js";
import { onCluster, report, scoped, type Site, type Target, withFleet } from "../fleet.js";
import { reverseGraph } from "../graph.js";
import { executeGraph, removeMember, requireAccepted } from "../run/execute.js";
import {
  acrossClusters,
  type BundleResult,
  type ClusterOutcome,
  throwIfFailed,
} from "../run/results.js";
import type { BundleContext } from "../types.js";
import { findInstalled, type InstalledOptions, requireName } from "./installed.js";
import { memberGraph, memberId } from "./members.js";
import { type BundleRun, nextRun, readRuns, runAnnotations, type RunChange } from "./runs.js";

export interface BundleRollbackOptions extends InstalledOptions, Omit<RunOptions, "annotations"> {
  concurrency?: number;
}

interface Found {
  site: Site;
  members: InstanceRecord[];
  last: BundleRun | undefined;
  /** The number that the rollback takes. */
  run: number;
}

/**
 * Returns the instances that the last run changed to where they were, in reverse. A cluster that
 * this run never reached is left alone, so a failure in staging does not take production back.
 */
export async function rollbackBundle(
  options: BundleRollbackOptions,
  context: BundleContext,
): Promise<BundleResult> {
  requireName(options);
  const dryRun = Boolean(options.dryRun || options.diff);
  const time = new Date().toISOString();
  return withFleet(options, context, async (fleet) => {
    const found = new Map<Target, Found>();
    for (const target of fleet.targets) {
      const { site, members } = await findInstalled({ fleet, target }, options);
      const last = (await readRuns(site, members)).at(-1);
      found.set(target, { site, members, last, run: await nextRun(site, members) });
    }
    const lasts = [...found.values()].flatMap(({ last }) => last ?? []);
    const latest = lasts.sort((a, b) => compareText(a.time, b.time)).at(-1);
    if (!latest) {
      throw new UserError({
        code: "NO_REVISION",
        message: "the bundle has no run to roll back",
        fix: "its history begins when this tool first changes one of its instances",
      });
    }
    for (const { last, ...rest } of found.values()) {
      if (last?.time === latest.time) checkReversible({ ...rest, last });
    }

    return acrossClusters(fleet, { operation: "rollback", dryRun }, async (target, outcome) => {
      const { site, members = [], last, run = 0 } = found.get(target) ?? {};
      if (!site) return;
      outcome.bundle = site.name;
      if (last?.time === latest.time) {
        return takeBack({ site, members, last, run, outcome }, { ...options, dryRun, time });
      }
      outcome.outcome = "skipped";
      const fix = `select it with --runtime-cluster ${target.name} to roll back its own last run`;
      scoped(site).emit(notice("the last run changed nothing on this cluster", { fix }));
    });
  });
}

function isInstall({ revision }: RunChange): boolean {
  return revision.operation === "install" && revision.previous === undefined;
}

/** Refuses, before anything is changed, what cannot be taken back or would destroy more than was meant. */
function checkReversible({ site, members, last, run }: Found & { last: BundleRun }): void {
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
  // A later run may have been undone without a trace, and be the one that the user has in mind.
  if (last.run < run - 1 && last.changes.filter(isInstall).length === members.length) {
    const message = `nothing is left of the runs after run ${last.run}, which installed the whole bundle`;
    throw refusal(message, `"timoni bundle delete ${site.name}" deletes it`);
  }
}

async function takeBack(
  { site, members, last, run, outcome }: Found & { last: BundleRun; outcome: ClusterOutcome },
  options: BundleRollbackOptions & { dryRun: boolean; time: string },
): Promise<void> {
  const { dryRun, diff, force, wait, historyMax, overwriteOwnership, time } = options;
  const { changes, removed } = last;
  report(site, { type: "rollback-started", run: last.run, count: changes.length, dryRun });
  if (removed.length > 0) {
    const message = `run ${last.run} deleted ${removed.map(memberId).join(", ")}, which cannot be restored`;
    scoped(site).emit(warning(message, { fix: "apply a bundle that declares them" }));
  }
  if (!dryRun) outcome.run = run;
  const removes = changes.filter(isInstall).map(memberId);
  const mark = runAnnotations({ run, time, operation: "rollback", removes });
  const upcoming = new Upcoming();
  const plan = {
    graph: reverseGraph(memberGraph(members)),
    members: new Map(changes.map((change) => [memberId(change), change])),
    pace: options,
  };
  outcome.instances = await executeGraph(site, plan, async (change, each) => {
    const { name, namespace, before } = change;
    const context = await onCluster(site, name);
    if (change.superseded) context.emit(warning(`it has been changed since run ${last.run}`));
    if (!before)
      return removeMember(site, { name, namespace, dryRun, wait, spareTakenOver: true }, each);
    const result = await rollbackInstance(
      {
        ...{ name, namespace, dryRun, diff, force, wait, historyMax, overwriteOwnership, upcoming },
        revision: before.revision,
        annotations: { ...before.annotations, ...mark },
      },
      context,
    );
    each.result = result;
    if (dryRun) requireAccepted(result, diff);
  });
  const done = dryRun ? "checked" : "rolled back";
  throwIfFailed(outcome.instances, { done, signal: site.fleet.context.signal });
  report(site, { type: "rollback-finished", dryRun });
}
