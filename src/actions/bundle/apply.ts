import { UserError } from "../../base/errors.js";
import { openSession, warnOfReordering } from "../../bundle/build/session.js";
import { BundleSources } from "../../bundle/build/sources.js";
import { openFleet } from "../../bundle/fleet.js";
import { applyGoal, type BundleApplyOptions } from "../../bundle/run/apply.js";
import { type BundleResult, deployToClusters } from "../../bundle/run/clusters.js";
import type { BundleContext } from "../../bundle/types.js";

/**
 * Applies a bundle to each selected cluster in turn, or previews that. A failure on a cluster is a
 * `BundleError`, with the result so far.
 */
export async function applyBundle(
  options: BundleApplyOptions,
  context: BundleContext,
): Promise<BundleResult> {
  if (options.pruneInstances && options.instances?.length) {
    const message = "--prune-instances cannot be combined with --instance";
    throw new UserError({ code: "USAGE", message, fix: "prune in a run of the whole bundle" });
  }
  const time = new Date().toISOString();
  const fleet = await openFleet(options, context);
  await fleet.source();
  const sources = new BundleSources(options, context);
  // A lock or a namespace that does not fit a later cluster must not stop a rollout half-way.
  const checked = options.locked || options.namespace;
  for (const target of checked && fleet.targets.length > 1 ? fleet.targets : []) {
    try {
      await sources.fetchAll((await openSession({ fleet, target }, options)).selected);
    } catch (error) {
      throw error instanceof UserError ? error.within(`cluster ${target.name}`) : error;
    }
  }
  return deployToClusters(
    fleet,
    { operation: "apply", policy: options },
    async (target, outcome) => {
      const session = await openSession({ fleet, target }, options);
      outcome.bundle = session.name;
      await warnOfReordering(session);
      return applyGoal(session, sources, { ...options, time });
    },
  );
}
