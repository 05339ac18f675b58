import { notice } from "../../base/context.js";
import { compareText } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { type FleetCluster, openFleet, scoped } from "../../bundle/fleet.js";
import { findInstalled, requireName } from "../../bundle/history/installed.js";
import {
  type BundleRollbackOptions,
  checkReversible,
  type ClusterRuns,
  rollBackCluster,
} from "../../bundle/history/rollback.js";
import { nextRun, readAllRuns } from "../../bundle/history/runs.js";
import { rollbackTarget } from "../../bundle/history/target.js";
import { acrossClusters, type BundleResult } from "../../bundle/run/results.js";
import type { BundleContext } from "../../bundle/types.js";
import { withPlan } from "../plan.js";

/**
 * Returns the instances that the last run changed to where they were, in reverse. A cluster that
 * this run never reached is left alone, so a failure in staging does not take production back.
 */
export function rollbackBundle(
  options: BundleRollbackOptions,
  context: BundleContext,
): Promise<BundleResult> {
  return withPlan(rollBackClusters, options, context);
}

async function rollBackClusters(
  options: BundleRollbackOptions,
  context: BundleContext,
): Promise<BundleResult> {
  requireName(options);
  const dryRun = Boolean(options.dryRun || options.diff);
  const time = new Date().toISOString();
  const fleet = await openFleet(options, context);
  const found = new Map<FleetCluster, ClusterRuns>();
  for (const target of fleet.targets) {
    const { bundleRef, members } = await findInstalled({ fleet, target }, options);
    const last = rollbackTarget(await readAllRuns(bundleRef, members), members);
    found.set(target, { bundleRef, members, last, run: await nextRun(bundleRef, members) });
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
    const { bundleRef, members = [], last, run = 0 } = found.get(target) ?? {};
    if (!bundleRef) return;
    outcome.bundle = bundleRef.name;
    if (last?.time === latest.time) {
      return rollBackCluster(
        { bundleRef, members, last, run, outcome },
        { ...options, dryRun, time },
      );
    }
    outcome.outcome = "skipped";
    const fix = `select it with --runtime-cluster ${target.name} to roll back its own last run`;
    scoped(bundleRef).emit(notice("the last run changed nothing on this cluster", { fix }));
  });
}
