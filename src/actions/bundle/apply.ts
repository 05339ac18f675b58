import { UserError } from "../../base/errors.js";
import { openSession, warnOfReordering } from "../../bundle/build/session.js";
import { BundleSources } from "../../bundle/build/sources.js";
import { openFleet, report } from "../../bundle/fleet.js";
import type { RunMark } from "../../bundle/history/marks.js";
import { memberId } from "../../bundle/history/members.js";
import { nextRun } from "../../bundle/history/runs.js";
import type { BundleApplyOptions } from "../../bundle/run/apply.js";
import { prepareApply } from "../../bundle/run/prepare.js";
import { acrossClusters, type BundleResult } from "../../bundle/run/results.js";
import { rollOutBundle } from "../../bundle/run/rollout.js";
import type { BundleContext } from "../../bundle/types.js";
import { withPlan } from "../plan.js";

/**
 * Applies a bundle to each selected cluster in turn, or previews that. A failure on a cluster is a
 * `BundleError`, with the result so far.
 */
export function applyBundle(
  options: BundleApplyOptions,
  context: BundleContext,
): Promise<BundleResult> {
  return withPlan(applyToClusters, options, context);
}

async function applyToClusters(
  given: BundleApplyOptions,
  context: BundleContext,
): Promise<BundleResult> {
  if (given.pruneInstances && given.instances?.length) {
    const message = "--prune-instances cannot be combined with --instance";
    throw new UserError({ code: "USAGE", message, fix: "prune in a run of the whole bundle" });
  }
  const dryRun = Boolean(given.dryRun || given.diff);
  const options = { ...given, dryRun };
  const time = new Date().toISOString();
  const fleet = await openFleet(options, context);
  await fleet.source();
  const sources = new BundleSources(options, context);
  // A lock that is out of date for a later cluster must not stop a rollout half-way.
  for (const target of options.locked && fleet.targets.length > 1 ? fleet.targets : []) {
    try {
      await sources.fetchAll((await openSession({ fleet, target }, options)).selected);
    } catch (error) {
      throw error instanceof UserError ? error.within(`cluster ${target.name}`) : error;
    }
  }
  return acrossClusters(fleet, { operation: "apply", dryRun }, async (target, outcome) => {
    const session = await openSession({ fleet, target }, options);
    outcome.bundle = session.name;
    await warnOfReordering(session);
    const prepared = await prepareApply(session, sources, options);
    const { members, departed } = prepared;
    const doomed = options.pruneInstances ? departed : [];
    const run = dryRun ? 0 : await nextRun(session, members);
    const mark: RunMark = {
      bundle: session.name,
      run,
      time,
      operation: "apply",
      removes: doomed.map(memberId),
    };
    if (!dryRun) outcome.run = run;

    const count = session.selected.length;
    report(session, { type: "apply-started", count, group: target.group, dryRun });
    await rollOutBundle({ session, prepared, options, mark }, outcome);
    const skipped = outcome.instances.filter((it) => it.outcome === "skipped");
    report(session, { type: "apply-finished", dryRun, unseen: skipped.map(({ name }) => name) });
  });
}
