import { mapConcurrently } from "../../base/concurrency.js";
import { onCluster, openFleet, report } from "../../bundle/fleet.js";
import { unknownInstanceError } from "../../bundle/graph.js";
import { findInstalled, type InstalledOptions, requireName } from "../../bundle/installed.js";
import { formerMembers } from "../../bundle/run/leftovers.js";
import type { BundleContext } from "../../bundle/types.js";
import { type InstanceStatus, instanceStatus } from "../../deploy/inspect/status.js";
import { phase } from "../../store/context.js";
import { readRetained, type Retained } from "../../store/retained.js";

export interface ClusterStatus {
  bundle: string;
  cluster?: string;
  /** Oldest first. */
  instances: InstanceStatus[];
  /** What the bundle's former instances have retained. */
  retained: Retained[];
  /** How many of the bundle's records are damaged. */
  unreadable: number;
  /** There are instances, and all of them are ready. */
  ready: boolean;
}

/** Judges a bundle's instances on each selected cluster, from their records. */
export async function bundleStatus(
  options: InstalledOptions & { drift?: boolean },
  context: BundleContext,
): Promise<ClusterStatus[]> {
  requireName(options);
  const wanted = new Set(options.instances);
  const fleet = await openFleet(options, context);
  const results: ClusterStatus[] = [];
  for (const target of fleet.targets) {
    const found = await findInstalled({ fleet, target }, options);
    const { bundleRef, members, unreadable } = found;
    const names = members.map(({ name }) => name);
    const stranger = [...wanted].find((name) => !names.includes(name));
    if (stranger !== undefined && members.length > 0) throw unknownInstanceError(stranger, names);
    const chosen = members.filter(({ name }) => wanted.size === 0 || wanted.has(name));
    const instances = await mapConcurrently(chosen, 8, async (member) =>
      instanceStatus({ ...member, drift: options.drift }, await onCluster(bundleRef, member.name)),
    );
    for (const status of instances)
      report(bundleRef, { type: "instance-status", status }, status.name);
    const former = wanted.size > 0 ? [] : await formerMembers(found, members);
    const lists = await mapConcurrently(former, 8, ({ context, ...instance }) =>
      phase({ ...context, instance }, "reading the retained objects", (it) => readRetained([], it)),
    );
    const retained = lists.flatMap((it) => it.retained);
    if (retained.length > 0) report(bundleRef, { type: "retained", objects: retained });
    const ready = instances.length > 0 && unreadable === 0 && instances.every((it) => it.ready);
    results.push({
      bundle: bundleRef.name,
      cluster: target.name,
      instances,
      retained,
      unreadable,
      ready,
    });
  }
  return results;
}
