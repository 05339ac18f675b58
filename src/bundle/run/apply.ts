import { notice } from "../../base/context.js";
import { hasCode, UserError } from "../../base/errors.js";
import { applyInstance } from "../../deploy/apply.js";
import { retryIfGeneratedChanged } from "../../deploy/operations/save-state.js";
import { Upcoming } from "../../deploy/operations/upcoming.js";
import { BundlePlan } from "../../deploy/peers.js";
import { requireAccepted, type RunOptions, type RunResult } from "../../deploy/types.js";
import { undoRun } from "../../deploy/undo.js";
import { awaitOutputs } from "../build/await-outputs.js";
import { type BundleSession, graphNodeOf } from "../build/session.js";
import { onCluster, report, scoped } from "../fleet.js";
import { runAnnotations, type RunMark } from "../history/marks.js";
import { graphAnnotations } from "../history/members.js";
import { producerOf } from "../load/load.js";
import type { BuildOptions, BundleInstance } from "../types.js";
import { executeGraph } from "./execute.js";
import { inventoryOf } from "./plan.js";
import type { PreparedApply } from "./prepare.js";
import { hasDrift, type InstanceOutcome } from "./results.js";

export interface BundleApplyOptions extends BuildOptions, Omit<RunOptions, "annotations"> {
  /** Delete the instances that have left the bundle, once the rest has succeeded. */
  pruneInstances?: boolean;
  /** After a failure, undo all that the run has changed on that cluster. */
  rollbackOnFailure?: boolean;
  /** The names of generated values that get a new one. */
  regenerate?: readonly string[];
}

export interface BundleRollout {
  session: BundleSession;
  prepared: PreparedApply;
  options: BundleApplyOptions & { dryRun: boolean };
  mark: RunMark;
}

export async function applyInstances(rollout: BundleRollout): Promise<InstanceOutcome[]> {
  const { session, prepared, options, mark } = rollout;
  const { dryRun, diff, force, noHooks, historyMax, overwriteOwnership, rollbackOnFailure } =
    options;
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
    prepared.plan.set(instance, "applied", inventoryOf(render));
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
        ...{ dryRun, diff, force, wait, noHooks, historyMax, overwriteOwnership },
        bundle: bundle.name,
        plan: prepared.plan,
        pruneFirst: options.pruneFirst,
        failFast: options.failFast,
      },
      await onCluster(session, name),
    );
    outcome.result = result;
    if (hasDrift(outcome)) drifting.add(name);
    if (dryRun) requireAccepted(result, diff);
    else if (wait) await awaitOutputs(session, instance, wanted);
  };

  const members = new Map(selected.map((it) => [it.name, it]));
  const limits = { ...options, failFast: rollbackOnFailure || options.failFast };
  const outcomes = await executeGraph(session, { graph, members, limits }, (instance, outcome) =>
    retryIfGeneratedChanged(() => apply(instance, outcome)),
  );
  const failed = outcomes.some(({ outcome }) => outcome === "failed");
  if (failed && rollbackOnFailure && !dryRun) await undoAll(outcomes, rollout);
  return outcomes;
}

/** A preview has only the outputs that the cluster has now. */
function canPreview(
  { name, reads }: BundleInstance,
  outcome: InstanceOutcome,
  { session, prepared, options, drifting }: BundleRollout & { drifting: ReadonlySet<string> },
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

/** Undoes the instances in reverse order. A failure does not stop the others. */
async function undoAll(
  outcomes: readonly InstanceOutcome[],
  { session, options, mark }: BundleRollout,
) {
  const { force, wait, noHooks, historyMax } = options;
  const { context } = session.fleet;
  const annotations = runAnnotations({ ...mark, operation: "undo", removes: [] });
  // An instance that has lost an object to another one takes it back.
  const plan = new BundlePlan();
  for (const { result } of outcomes) {
    if (result && result.operation !== "delete")
      plan.set(result, "applied", result.effects.inventory);
  }
  for (const outcome of outcomes.toReversed()) {
    const result = outcome.result as RunResult | undefined;
    // Another run has the instance now.
    const lost = hasCode(outcome.error, "RECORD_CHANGED", "LOCK_LOST");
    if (!result?.changed || lost || context.signal.aborted) continue;
    try {
      const within = await onCluster(session, outcome.name);
      result.rolledBack = await undoRun(
        result,
        { force, wait, noHooks, historyMax, annotations, plan, pruneFirst: options.pruneFirst },
        within,
      );
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      outcome.undoError = error;
    }
  }
}
