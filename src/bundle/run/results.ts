import { mapConcurrently } from "../../base/concurrency.js";
import { type Problem, UserError } from "../../base/errors.js";
import type { DeleteResult, InstanceKey, RunResult } from "../../deploy/types.js";
import type { Fleet, FleetCluster } from "../fleet.js";

/** What became of one instance. */
export interface InstanceOutcome extends InstanceKey {
  outcome: "succeeded" | "failed" | "skipped";
  /** Why it was skipped. */
  reason?: string;
  error?: UserError;
  /** What was done to its objects, if it got that far. A deletion has `operation: "delete"`. */
  result?: RunResult | DeleteResult;
  /** Why a failed run could not be undone. */
  undoError?: UserError;
}

export interface ClusterOutcome {
  /** Absent if the cluster was skipped, or its bundle could not be evaluated. */
  bundle?: string;
  /** Absent unless the runtime declares clusters. */
  cluster?: string;
  outcome: "succeeded" | "failed" | "skipped";
  /** The run's number in the bundle's history. */
  run?: number;
  /** In the order of the graph, with deletions last. */
  instances: InstanceOutcome[];
}

export interface BundleResult {
  operation: "apply" | "rollback" | "delete";
  dryRun: boolean;
  outcome: "succeeded" | "failed" | "interrupted";
  clusters: ClusterOutcome[];
  /** Names all that a preview would do. Absent while an output is unknown. */
  planId?: string;
}

/** A failure of a run across clusters. `result` says how far it came. */
export class BundleError extends UserError {
  readonly result: BundleResult;

  constructor(cause: UserError, result: BundleResult) {
    const { code, message, at, notes, fix, problems } = cause;
    super({ code, message, at, notes, fix, problems });
    this.result = result;
  }
}

/** Its message names the instance. */
export class InstanceBuildError extends UserError {}

/** Whether an instance was changed, or would be. An instance that a preview skipped counts as changed. */
export function hasDrift({ outcome, result }: InstanceOutcome): boolean {
  return outcome === "skipped" || result?.operation === "delete" || result?.drift === true;
}

/**
 * Handles the clusters in order, with up to `fleet.concurrency` neighbours of one group at a time.
 * After a failure no further cluster is started, and those under way are finished.
 */
export async function acrossClusters(
  fleet: Fleet,
  head: Pick<BundleResult, "operation" | "dryRun">,
  work: (target: FleetCluster, outcome: ClusterOutcome) => Promise<void>,
): Promise<BundleResult> {
  const runs = fleet.targets.map((target) => {
    const outcome: ClusterOutcome = { cluster: target.name, outcome: "skipped", instances: [] };
    return { target, outcome };
  });
  const clusters = runs.map(({ outcome }) => outcome);
  const result: BundleResult = { ...head, outcome: "succeeded", clusters };
  const waiting = new Set(fleet.targets);
  const failures = new Map<FleetCluster, unknown>();
  // A preview goes one cluster at a time, so that its output always has the same order.
  const limit = head.dryRun ? 1 : fleet.concurrency;
  for (const group of splitRuns(runs, ({ target }) => target.group)) {
    await mapConcurrently(group, limit, async ({ target, outcome }) => {
      if (failures.size > 0) return;
      waiting.delete(target);
      try {
        outcome.outcome = "succeeded";
        await work(target, outcome);
      } catch (error) {
        outcome.outcome = "failed";
        failures.set(target, error);
      }
    });
  }
  const [first, ...others] = fleet.targets
    .filter((target) => failures.has(target))
    .map((target) => {
      const error = failures.get(target);
      if (!(error instanceof UserError)) throw error;
      return target.name ? error.within(`cluster ${target.name}`) : error;
    });
  if (!first) return result;
  result.outcome = fleet.context.signal.aborted ? "interrupted" : "failed";
  const untouched = [...waiting].map(({ name }) => name);
  throw new BundleError(fleetFailure(first, others, untouched), result);
}

/** Splits a list wherever the key changes. */
function splitRuns<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const runs: T[][] = [];
  for (const item of items) {
    const last = runs.at(-1);
    if (last?.[0] && keyOf(last[0]) === keyOf(item)) last.push(item);
    else runs.push([item]);
  }
  return runs;
}

function fleetFailure(first: UserError, others: UserError[], untouched: unknown[]): UserError {
  const { code, message, at, notes = [], fix, problems } = first;
  const rest = untouched.length > 0 ? [`not started on ${untouched.join(", ")}`] : [];
  const ending = rest.map((message) => ({ message }));
  if (others.length > 0) {
    const all = [first, ...others].flatMap((error) => problemsOf("", error));
    const message = `${others.length + 1} clusters failed`;
    return new UserError({ code, message, problems: [...all, ...ending] });
  }
  const told =
    problems.length > 0
      ? { notes, problems: [...problems, ...ending] }
      : { notes: [...notes, ...rest] };
  return new UserError({ code, message, at, fix, ...told });
}

/** Throws if any instance has failed or, in a real run, was left out. `done` is what success is called. */
export function throwIfFailed(
  instances: readonly InstanceOutcome[],
  { done, signal }: { done: string; signal: AbortSignal },
): void {
  const failures = instances.flatMap(({ name, error }) => (error ? [{ name, error }] : []));
  const [first] = failures;
  if (!first) return signal.throwIfAborted();
  const named = (label: string, test: (it: InstanceOutcome) => unknown) => {
    const names = instances.filter(test).map(({ name }) => name);
    return names.length > 0 ? [{ message: `${label}: ${names.join(", ")}` }] : [];
  };
  const wasUndone = ({ result }: InstanceOutcome) =>
    result?.operation !== "delete" && result?.rolledBack;
  const problems: Problem[] = [
    ...failures.flatMap(({ name, error }) => problemsOf(name, error)),
    ...instances.flatMap(({ name, undoError }) =>
      undoError ? problemsOf(`the rollback of ${name} failed too`, undoError) : [],
    ),
    ...named(done, ({ outcome }) => outcome === "succeeded"),
    ...named("failed", ({ outcome }) => outcome === "failed"),
    ...named("skipped", ({ outcome }) => outcome === "skipped"),
    ...named("rolled back", wasUndone),
  ];
  const message = `${failures.length} of ${instances.length} instance(s) failed`;
  throw new UserError({ code: first.error.code, message, problems });
}

function problemsOf(label: string, error: UserError): Problem[] {
  const { message, at, notes, fix, problems } = error;
  const head = error instanceof InstanceBuildError || !label ? message : `${label}: ${message}`;
  return [{ message: problems.length > 0 ? `${head}:` : head, at, notes, fix }, ...problems];
}
