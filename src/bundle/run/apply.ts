import { notice } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { applyInstance } from "../../instance/apply.js";
import { hasCode } from "../../instance/errors.js";
import { Upcoming } from "../../instance/plan/upcoming.js";
import type { RunOptions, RunResult } from "../../instance/types.js";
import { undoRun } from "../../instance/undo.js";
import { onCluster, report, scoped, withFleet } from "../fleet.js";
import { graphAnnotations, memberId } from "../history/members.js";
import { nextRun, runAnnotations, type RunMark } from "../history/runs.js";
import { producerOf } from "../load/load.js";
import type { BuildOptions, BundleContext, BundleInstance } from "../types.js";
import { awaitOutputs } from "./await-outputs.js";
import { executeGraph, removeMembers, requireAccepted } from "./execute.js";
import { prepareApply, type Prepared } from "./prepare.js";
import {
  acrossClusters,
  type BundleResult,
  hasDrift,
  type InstanceOutcome,
  throwIfFailed,
} from "./results.js";
import { graphNodeOf, openSession, type Session, warnOfReordering } from "./session.js";
import { Modules } from "./sources.js";

export interface BundleApplyOptions extends BuildOptions, Omit<RunOptions, "annotations"> {
  /** Delete the instances that have left the bundle, once the rest has succeeded. */
  pruneInstances?: boolean;
  /** After a failure, undo all that the run has changed on that cluster. */
  rollbackOnFailure?: boolean;
}

interface Rollout {
  session: Session;
  prepared: Prepared;
  options: BundleApplyOptions & { dryRun: boolean };
  mark: RunMark;
}

/**
 * Applies a bundle to each selected cluster in turn, or previews that. A failure on a cluster is a
 * `BundleError`, with the result so far.
 */
export async function applyBundle(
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
  return withFleet(options, context, async (fleet) => {
    await fleet.source();
    const modules = new Modules(options, context);
    return acrossClusters(fleet, { operation: "apply", dryRun }, async (target, outcome) => {
      const session = await openSession({ fleet, target }, options);
      outcome.bundle = session.name;
      await warnOfReordering(session);
      const prepared = await prepareApply(session, modules, options);
      const { members, departed } = prepared;
      const doomed = options.pruneInstances ? departed : [];
      const run = dryRun ? 0 : await nextRun(session, members);
      const mark: RunMark = { run, time, operation: "apply", removes: doomed.map(memberId) };
      if (!dryRun) outcome.run = run;

      const count = session.selected.length;
      report(session, { type: "apply-started", count, group: target.group, dryRun });
      outcome.instances = await applyInstances({ session, prepared, options, mark });
      const verdict = { done: dryRun ? "checked" : "applied", signal: context.signal };
      throwIfFailed(outcome.instances, verdict);
      if (doomed.length > 0) {
        const removed = await removeMembers(session, { members, doomed }, options);
        outcome.instances.push(...removed);
        throwIfFailed(removed, { ...verdict, done: "pruned" });
      }
      const skipped = outcome.instances.filter((it) => it.outcome === "skipped");
      report(session, { type: "apply-finished", dryRun, unseen: skipped.map(({ name }) => name) });
    });
  });
}

async function applyInstances(rollout: Rollout): Promise<InstanceOutcome[]> {
  const { session, prepared, options, mark } = rollout;
  const { dryRun, diff, force, historyMax, overwriteOwnership, rollbackOnFailure } = options;
  const { selected, graph, bundle, outputs } = session;
  const wanted = new Set(selected.flatMap(({ reads }) => reads).filter((it) => !outputs.has(it)));
  const producers = new Set([...wanted].map(producerOf));
  const positions = new Map(bundle.instances.map(({ name }, index) => [name, index]));
  const upcoming = new Upcoming();
  const drifting = new Set<string>();

  const apply = async (instance: BundleInstance, outcome: InstanceOutcome) => {
    const { name, namespace } = instance;
    const namespaceMetadata = session.namespaceMetadata.get(namespace);
    if (dryRun && !canPreview(instance, outcome, { ...rollout, drifting })) return;
    const { render } = await prepared.take(instance);
    report(session, { type: "instance-started", module: render.module }, name);
    // Outputs are read once their producer is ready, so it is waited for in any case.
    const wait = options.wait !== false || producers.has(name);
    const annotations = {
      ...graphAnnotations(graphNodeOf(instance), positions.get(name) ?? 0),
      ...runAnnotations(mark),
    };
    const result = await applyInstance(
      {
        ...{ name, namespace, namespaceMetadata, render, annotations, upcoming },
        ...{ dryRun, diff, force, wait, historyMax, overwriteOwnership },
        bundle: bundle.name,
      },
      await onCluster(session, name),
    );
    outcome.result = result;
    if (hasDrift(outcome)) drifting.add(name);
    if (dryRun) requireAccepted(result, diff);
    else if (wait) await awaitOutputs(session, instance, wanted);
  };

  const members = new Map(selected.map((it) => [it.name, it]));
  const pace = { ...options, failFast: rollbackOnFailure };
  const outcomes = await executeGraph(session, { graph, members, pace }, apply);
  const failed = outcomes.some(({ outcome }) => outcome === "failed");
  if (failed && rollbackOnFailure && !dryRun) await undoAll(outcomes, rollout);
  return outcomes;
}

/** A preview has only the outputs that the cluster has now. */
function canPreview(
  { name, reads }: BundleInstance,
  outcome: InstanceOutcome,
  { session, prepared, options, drifting }: Rollout & { drifting: ReadonlySet<string> },
): boolean {
  const lacking = reads.filter((it) => prepared.missing.has(it));
  if (lacking.length > 0) {
    const causes = lacking.map((it) => `${it} (${prepared.missing.get(it)})`);
    const reason = `it cannot be previewed without the output ${causes.join(", ")}`;
    Object.assign(outcome, { outcome: "skipped", reason });
    report(session, { type: "instance-skipped", reason }, name);
    return false;
  }
  const unsure = reads.filter((it) => drifting.has(producerOf(it)) && !options.outputs?.has(it));
  if (unsure.length > 0) {
    const message = `previewed with the present ${unsure.join(", ")}, which the run may change`;
    scoped(session, name).emit(notice(message));
  }
  return true;
}

/** In reverse. One that cannot be undone does not keep the others from it. */
async function undoAll(outcomes: readonly InstanceOutcome[], { session, options, mark }: Rollout) {
  const { force, wait, historyMax } = options;
  const { context, secrets } = session.fleet;
  const annotations = runAnnotations({ ...mark, operation: "undo", removes: [] });
  for (const outcome of outcomes.toReversed()) {
    const result = outcome.result as RunResult | undefined;
    // Another run has the instance now.
    const lost = hasCode(outcome.error, "RECORD_CHANGED", "LOCK_LOST");
    if (!result?.changed || lost || context.signal.aborted) continue;
    try {
      const within = await onCluster(session, outcome.name);
      result.rolledBack = await undoRun(result, { force, wait, historyMax, annotations }, within);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      outcome.undoError = secrets.scrubError(error);
    }
  }
}
