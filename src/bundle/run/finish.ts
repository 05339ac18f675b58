import { UserError } from "../../base/errors.js";
import { finishPrune } from "../../deploy/finish-prune.js";
import type { BundlePlan } from "../../deploy/peers.js";
import { type BundleRef, onCluster, report } from "../fleet.js";
import type { InstanceOutcome } from "./results.js";

/**
 * Prunes what the instances have left for the end of the run, in the given order: objects that hold
 * data, and those that have moved. The first failure is put in its outcome, and stops the rest.
 */
export async function finishPrunes(
  bundleRef: BundleRef,
  outcomes: readonly InstanceOutcome[],
  options: { plan: BundlePlan; wait?: boolean },
): Promise<void> {
  for (const outcome of outcomes) {
    const { result, name } = outcome;
    if (!result || result.operation === "delete" || !result.deferred) continue;
    try {
      await finishPrune(result, options, await onCluster(bundleRef, name));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      Object.assign(outcome, { outcome: "failed", error });
      const [message = ""] = error.message.split("\n");
      return report(bundleRef, { type: "instance-failed", message }, name);
    }
  }
}
