import { mapConcurrently } from "../../base/concurrency.js";
import { UserError } from "../../base/errors.js";
import { reverseGraph } from "../../base/graph.js";
import type { OptionValues } from "../../base/options.js";
import { type FleetCluster, onCluster, openFleet, report } from "../../bundle/fleet.js";
import { findInstalled, type InstalledOptions, requireName } from "../../bundle/installed.js";
import { bundleGoal, type BundleResult, deployToClusters } from "../../bundle/run/clusters.js";
import { dropHistory } from "../../bundle/run/history.js";
import { findBundleValues, formerMembers } from "../../bundle/run/leftovers.js";
import { memberGraph } from "../../bundle/run/members.js";
import type { BundleContext } from "../../bundle/types.js";
import { deletedMember, type Member } from "../../deploy/goal.js";
import type { deleteTable } from "../../deploy/policy.js";
import { phase } from "../../store/context.js";
import { instanceId } from "../../store/instance.js";
import { removeSecrets } from "../../store/secret.js";

export type BundleDeleteOptions = InstalledOptions & OptionValues<typeof deleteTable>;

/** Deletes a bundle's instances on each selected cluster, by its graph backwards as the records tell it. */
export async function deleteBundle(
  options: BundleDeleteOptions,
  context: BundleContext,
): Promise<BundleResult> {
  requireName(options);
  const about = { operation: "delete", policy: options } as const;
  const fleet = await openFleet(options, context);
  const find = (target: FleetCluster) =>
    findInstalled(
      { fleet, target },
      { ...options, keepToFiles: true, mayBeGone: options.deleteData },
    );
  // A name or a namespace that does not fit a later cluster must not stop the run half-way.
  const mayNotFit =
    options.namespace || (options.name && (options.files?.length || options.bundleJson));
  const early = await mapConcurrently(mayNotFit ? fleet.targets : [], 1, find);
  return deployToClusters(fleet, about, async (target, outcome) => {
    const found = early[fleet.targets.indexOf(target)] ?? (await find(target));
    const { bundleRef, unreadable } = found;
    const context = await onCluster(bundleRef);
    const members: Member[] = await mapConcurrently(found.members, 16, (it) =>
      deletedMember(it, { bundle: bundleRef.name }, context),
    );
    const inReach = ({ namespace }: { namespace: string }) =>
      (!options.namespace || namespace === options.namespace) &&
      (found.inFiles?.some((it) => it.namespace === namespace) ?? true);
    const former = options.deleteData ? (await formerMembers(found, members)).filter(inReach) : [];
    // An instance that is left alone still needs the bundle's values.
    const isWhole = options.deleteData && found.others.length + unreadable === 0;
    const values = isWhole ? (await findBundleValues(found)).filter(inReach) : [];
    members.push(...former);
    outcome.hadValues = values.length > 0;
    if (options.deleteData && members.length + values.length === 0)
      report(bundleRef, { type: "no-instances" });
    const graph = reverseGraph(memberGraph(found.members));
    const after = [...graph.keys()].map((to) => ({ to }));
    const order = new Map([...graph, ...former.map((it) => [instanceId(it), after] as const)]);
    return {
      bundleRef,
      goal: bundleGoal(bundleRef, { ...about, context, members }, { order, removalOrder: order }),
      async succeeded(_, dryRun) {
        if (!dryRun && found.others.length === 0) await dropHistory(found);
        if (!dryRun)
          await phase(context, "removing the generated values", (it) => removeSecrets(values, it));
        for (const ref of values) {
          const change = { ref, action: "deleted", losesData: true } as const;
          context.emit({ type: "change", change, dryRun: dryRun ? "client" : undefined });
        }
        if (unreadable === 0) return;
        const message = `${unreadable} instance(s) were left, because their records cannot be read`;
        throw new UserError({ code: "RECORD_UNREADABLE", message });
      },
    };
  });
}
