import { hasCode, UserError } from "../../base/errors.js";
import { runGraph } from "../../base/graph.js";
import { deleteInstance, type DeleteOptions } from "../../deploy/delete.js";
import {
  type DeleteResult,
  type InstanceKey,
  RunError,
  type RunResult,
} from "../../deploy/types.js";
import type { InstanceRecord } from "../../store/record.js";
import { type BundleRef, onCluster, report } from "../fleet.js";
import { type Graph, reverseGraph } from "../graph.js";
import { memberGraph, memberId } from "../history/members.js";
import type { InstanceOutcome } from "./results.js";

/** Most of an instance's time is spent waiting, so this is far above the number of cores. */
const defaultConcurrency = 32;

export interface ScheduleLimits {
  concurrency?: number;
  /** A preview goes one instance at a time, so that its output always has the same order. */
  dryRun?: boolean;
  failFast?: boolean;
}

/**
 * Runs `work` along a graph for those of its nodes that are in `members`; the others only pass
 * their order on. `work` fills in the outcome that it is given.
 */
export async function executeGraph<M extends InstanceKey>(
  bundleRef: BundleRef,
  {
    graph,
    members,
    limits,
  }: { graph: Graph; members: ReadonlyMap<string, M>; limits: ScheduleLimits },
  work: (member: M, outcome: InstanceOutcome) => Promise<void>,
): Promise<InstanceOutcome[]> {
  const { context } = bundleRef.fleet;
  const { concurrency: wanted = 0, dryRun, failFast } = limits;
  const concurrency = dryRun ? 1 : wanted > 0 ? wanted : defaultConcurrency;
  const outcomes = new Map<string, InstanceOutcome>();
  for (const id of graph.keys()) {
    const { name, namespace = "" } = members.get(id) ?? {};
    if (name) outcomes.set(id, { name, namespace, outcome: "succeeded" });
  }
  const options = { concurrency, failFast, signal: context.signal };
  const endings = await runGraph(graph, options, async (id) => {
    const [member, outcome] = [members.get(id), outcomes.get(id)];
    if (!member || !outcome) return;
    try {
      await work(member, outcome);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (error instanceof RunError) outcome.result = error.result as RunResult | DeleteResult;
      Object.assign(outcome, { outcome: "failed", error });
      const [message = ""] = error.message.split("\n");
      report(bundleRef, { type: "instance-failed", message }, member.name);
      // A preview changes nothing that its dependants could trip over.
      if (!dryRun) throw error;
    }
  });
  for (const [id, outcome] of outcomes) {
    const ending = endings.get(id);
    if (ending?.state !== "skipped") continue;
    const failed = ending.after && members.get(ending.after)?.name;
    const reason = failed ? `it waits for ${failed}, which failed` : "the run was stopped";
    Object.assign(outcome, { outcome: "skipped", reason });
    report(bundleRef, { type: "instance-skipped", reason }, outcome.name);
  }
  return [...outcomes.values()];
}

/** Deletes one instance of a bundle. An instance that is already gone is not an error. */
export async function removeMember(
  bundleRef: BundleRef,
  options: DeleteOptions,
  outcome: InstanceOutcome,
) {
  const { name, namespace } = options;
  report(bundleRef, { type: "removal-started", member: { name, namespace } });
  try {
    outcome.result = await deleteInstance(options, await onCluster(bundleRef));
  } catch (error) {
    if (!hasCode(error, "INSTANCE_NOT_FOUND")) throw error;
  }
}

/**
 * Deletes `doomed`, each after all that depend on it. `members` is the whole bundle. `begun` are the
 * outcomes of a call with `firstPart`, which this one completes.
 */
export function removeMembers(
  bundleRef: BundleRef,
  given: {
    members: readonly InstanceRecord[];
    doomed: readonly InstanceRecord[];
    begun?: readonly InstanceOutcome[];
  },
  options: ScheduleLimits &
    Pick<
      DeleteOptions,
      "keepObjects" | "wait" | "noHooks" | "plan" | "keepCopy" | "spareTakenOver" | "firstPart"
    >,
): Promise<InstanceOutcome[]> {
  const { members, doomed, begun = [] } = given;
  const graph = reverseGraph(memberGraph(members));
  const order = {
    graph,
    members: new Map(doomed.map((it) => [memberId(it), it])),
    limits: options,
  };
  const { keepObjects, dryRun, wait, noHooks, plan, keepCopy, spareTakenOver, firstPart } = options;
  const shared = { keepObjects, dryRun, wait, noHooks, plan, keepCopy, spareTakenOver, firstPart };
  const gone: InstanceKey[] = [];
  return executeGraph(bundleRef, order, async ({ name, namespace }, outcome) => {
    const { result } = begun.find((it) => memberId(it) === memberId(outcome)) ?? {};
    const earlier = result?.operation === "delete" ? result : undefined;
    const request = { ...shared, name, namespace, leaving: doomed, gone, earlier };
    await removeMember(bundleRef, request, outcome);
    if (dryRun && !firstPart) gone.push({ name, namespace });
  });
}
