import { onCluster, openFleet } from "../../bundle/fleet.js";
import { findInstalled, type InstalledOptions, requireName } from "../../bundle/installed.js";
import { readBundleHistory } from "../../bundle/run/history.js";
import type { BundleContext } from "../../bundle/types.js";
import { instanceHistory } from "../../deploy/inspect/history.js";
import type { BundleRun } from "../../store/bundle-runs.js";
import { unlessItFails } from "../../store/context.js";

export interface ClusterHistory {
  bundle: string;
  cluster?: string;
  /** Whether the cluster holds one of the bundle's instances. */
  installed: boolean;
  /** The runs that changed something, oldest first. */
  runs: BundleRun[];
}

/** Lists a bundle's runs on each selected cluster. */
export async function bundleHistory(
  options: InstalledOptions,
  context: BundleContext,
): Promise<ClusterHistory[]> {
  requireName(options);
  const fleet = await openFleet(options, context);
  const results: ClusterHistory[] = [];
  for (const target of fleet.targets) {
    const found = await findInstalled({ fleet, target }, options);
    const { bundleRef, members } = found;
    const all = members.length > 0 ? (await readBundleHistory(found)).runs : [];
    const runs = all.filter(({ changes }) => changes.length > 0);
    // A run that was killed could not say so. Its instances' own histories tell.
    for (const change of runs
      .flatMap(({ changes }) => changes)
      .filter((it) => it.outcome === "running")) {
      const context = await onCluster(bundleRef);
      const revisions = await unlessItFails(instanceHistory(change, context), context);
      change.outcome =
        revisions?.find((it) => it.revision === change.revision)?.outcome ?? "interrupted";
    }
    results.push({
      bundle: bundleRef.name,
      cluster: target.name,
      installed: members.length > 0,
      runs,
    });
  }
  return results;
}
