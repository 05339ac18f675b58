import { openFleet } from "../../bundle/fleet.js";
import {
  findInstalled,
  type InstalledOptions,
  requireName,
} from "../../bundle/history/installed.js";
import { type BundleRun, readRuns } from "../../bundle/history/runs.js";
import type { BundleContext } from "../../bundle/types.js";

export interface ClusterHistory {
  bundle: string;
  cluster?: string;
  /** Whether the cluster holds one of the bundle's instances. */
  installed: boolean;
  /** The runs that changed something, oldest first. */
  runs: BundleRun[];
}

/** Lists a bundle's runs on each selected cluster, as far back as its instances' revisions go. */
export async function bundleHistory(
  options: InstalledOptions,
  context: BundleContext,
): Promise<ClusterHistory[]> {
  requireName(options);
  const fleet = await openFleet(options, context);
  const results: ClusterHistory[] = [];
  for (const target of fleet.targets) {
    const { bundleRef, members } = await findInstalled({ fleet, target }, options);
    const runs = await readRuns(bundleRef, members);
    results.push({
      bundle: bundleRef.name,
      cluster: target.name,
      installed: members.length > 0,
      runs,
    });
  }
  return results;
}
