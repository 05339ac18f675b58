import { mapConcurrently } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import { compareText } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { openFleet, scoped } from "../../bundle/fleet.js";
import { findInstalled, requireName } from "../../bundle/installed.js";
import {
  type BundleResult,
  type ClusterGoal,
  deployToClusters,
} from "../../bundle/run/clusters.js";
import { readBundleHistory, withFailedAttempts } from "../../bundle/run/history.js";
import { type BundleRollbackOptions, lastApply, rollbackGoal } from "../../bundle/run/rollback.js";
import type { BundleContext } from "../../bundle/types.js";

/**
 * Returns the instances that the last run changed to where they were, in reverse. A cluster that
 * this run never reached is left alone, so a failure in staging does not take production back.
 */
export async function rollbackBundle(
  options: BundleRollbackOptions,
  context: BundleContext,
): Promise<BundleResult> {
  requireName(options);
  const time = new Date().toISOString();
  const fleet = await openFleet(options, context);
  const clusters = await mapConcurrently(fleet.targets, 1, async (target) => {
    const found = await findInstalled({ fleet, target }, options);
    const history = await readBundleHistory(found);
    return {
      ...found,
      ...history,
      last: found.members.length > 0 ? lastApply(history) : undefined,
    };
  });
  const latest = clusters
    .flatMap(({ last }) => last?.time ?? [])
    .sort(compareText)
    .at(-1);
  if (!latest) {
    throw new UserError({
      code: "NO_REVISION",
      message: "the bundle has no run to roll back",
      fix: "its history begins when this tool first changes one of its instances",
    });
  }
  // A retry changes nothing on a cluster where the failed command had succeeded.
  const attempts = clusters
    .flatMap(({ last, runs }) => (last?.time === latest ? withFailedAttempts(last, runs) : []))
    .map((it) => it.time);
  // A refusal on any cluster comes before the first write to all.
  const goals = await mapConcurrently(
    clusters,
    1,
    async ({ last, ...found }): Promise<ClusterGoal> => {
      if (last && attempts.includes(last.time))
        return rollbackGoal(found, last, { ...options, time });
      const { bundleRef } = found;
      const fix = `select it with --runtime-cluster ${bundleRef.target.name} to roll back its own last run`;
      scoped(bundleRef).emit(notice("the last run changed nothing on this cluster", { fix }));
      return { bundleRef };
    },
  );
  return deployToClusters(fleet, { operation: "rollback", policy: options }, (target) => {
    return Promise.resolve(goals[fleet.targets.indexOf(target)] as ClusterGoal);
  });
}
