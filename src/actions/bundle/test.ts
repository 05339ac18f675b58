import { UserError } from "../../base/errors.js";
import { onCluster, openFleet } from "../../bundle/fleet.js";
import { unknownInstanceError } from "../../bundle/graph.js";
import { findInstalled, type InstalledOptions, requireName } from "../../bundle/installed.js";
import type { BundleContext } from "../../bundle/types.js";
import { testInstance, type TestResult } from "../../deploy/test.js";

/** Runs the test hooks of a bundle's instances, oldest first, on each selected cluster. */
export async function testBundle(options: InstalledOptions, context: BundleContext) {
  requireName(options);
  const fleet = await openFleet(options, context);
  const results: (TestResult & { cluster?: string })[] = [];
  for (const target of fleet.targets) {
    const { bundleRef, members } = await findInstalled({ fleet, target }, options);
    if (members.length === 0) {
      const message = `no instances found in bundle ${bundleRef.name}`;
      throw new UserError({
        code: "INSTANCE_NOT_FOUND",
        message,
        fix: "check its name, and the cluster",
      });
    }
    const wanted = options.instances ?? [];
    const names = members.map(({ name }) => name);
    const stranger = wanted.find((name) => !names.includes(name));
    if (stranger !== undefined) throw unknownInstanceError(stranger, names);
    for (const { name, namespace } of members.filter(
      (it) => wanted.length === 0 || wanted.includes(it.name),
    )) {
      const result = await testInstance({ name, namespace }, await onCluster(bundleRef, name));
      results.push({ ...result, cluster: target.name });
    }
  }
  return results;
}
