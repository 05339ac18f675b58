import { UserError } from "../../base/errors.js";
import { openFleet } from "../../bundle/fleet.js";
import {
  findInstalled,
  type InstalledOptions,
  requireName,
} from "../../bundle/history/installed.js";
import { dropCopies } from "../../bundle/history/pruned.js";
import { removeMembers } from "../../bundle/run/execute.js";
import { acrossClusters, type BundleResult, throwIfFailed } from "../../bundle/run/results.js";
import type { BundleContext } from "../../bundle/types.js";

export interface BundleDeleteOptions extends InstalledOptions {
  dryRun?: boolean;
  /** Default true. */
  wait?: boolean;
  noHooks?: boolean;
  keepObjects?: boolean;
  concurrency?: number;
}

/** Deletes a bundle's instances on each selected cluster, by its graph backwards as the records tell it. */
export async function deleteBundle(
  options: BundleDeleteOptions,
  context: BundleContext,
): Promise<BundleResult> {
  requireName(options);
  const head = { operation: "delete", dryRun: options.dryRun === true } as const;
  const fleet = await openFleet(options, context);
  return acrossClusters(fleet, head, async (target, outcome) => {
    const { bundleRef, members, unreadable } = await findInstalled({ fleet, target }, options);
    outcome.bundle = bundleRef.name;
    outcome.instances = await removeMembers(bundleRef, { members, doomed: members }, options);
    throwIfFailed(outcome.instances, { done: "deleted", signal: context.signal });
    if (!head.dryRun) await dropCopies(bundleRef, members);
    if (unreadable === 0) return;
    throw new UserError({
      code: "RECORD_UNREADABLE",
      message: `${unreadable} instance(s) were left, because their records cannot be read`,
    });
  });
}
