import { UserError } from "../../base/errors.js";
import { deleteInstance, type DeleteOptions } from "../../instance/delete.js";
import { hasCode, previewError, RunError } from "../../instance/errors.js";
import type { InstanceRecord } from "../../instance/store/record.js";
import type { DeleteResult, InstanceKey, RunResult } from "../../instance/types.js";
import { onCluster, report, type Site } from "../fleet.js";
import { type Graph, reverseGraph } from "../graph.js";
import { memberGraph, memberId } from "../history/members.js";
import type { InstanceOutcome } from "./results.js";
import { runGraph } from "./schedule.js";

/** Most of an instance's time is spent waiting, so this is far above the number of cores. */
const defaultConcurrency = 32;

export interface Pace {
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
  site: Site,
  { graph, members, pace }: { graph: Graph; members: ReadonlyMap<string, M>; pace: Pace },
  work: (member: M, outcome: InstanceOutcome) => Promise<void>,
): Promise<InstanceOutcome[]> {
  const { context, secrets } = site.fleet;
  const { concurrency: wanted = 0, dryRun, failFast } = pace;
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
      Object.assign(outcome, { outcome: "failed", error: secrets.scrubError(error) });
      const [message = ""] = secrets.scrub(error.message).split("\n");
      report(site, { type: "instance-failed", message }, member.name);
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
    report(site, { type: "instance-skipped", reason }, outcome.name);
  }
  return [...outcomes.values()];
}

/** Deletes one instance, in the scope of the bundle as a whole. One that is gone already is no failure. */
export async function removeMember(site: Site, options: DeleteOptions, outcome: InstanceOutcome) {
  const { name, namespace } = options;
  report(site, { type: "removal-started", member: { name, namespace } });
  try {
    outcome.result = await deleteInstance(options, await onCluster(site));
  } catch (error) {
    if (!hasCode(error, "INSTANCE_NOT_FOUND")) throw error;
  }
}

/** Deletes `doomed`, each after all that depend on it. `members` is the whole bundle. */
export function removeMembers(
  site: Site,
  { members, doomed }: { members: readonly InstanceRecord[]; doomed: readonly InstanceRecord[] },
  options: Pace & { wait?: boolean },
): Promise<InstanceOutcome[]> {
  const graph = reverseGraph(memberGraph(members));
  const plan = { graph, members: new Map(doomed.map((it) => [memberId(it), it])), pace: options };
  const { dryRun, wait } = options;
  const gone: InstanceKey[] = [];
  return executeGraph(site, plan, async ({ name, namespace }, outcome) => {
    await removeMember(site, { name, namespace, dryRun, wait, leaving: doomed, gone }, outcome);
    if (dryRun) gone.push({ name, namespace });
  });
}

/** Fails a preview in which the server refused an object. */
export function requireAccepted(result: RunResult, diff: boolean | undefined): void {
  const error = previewError(result, diff);
  if (error) throw error;
}
