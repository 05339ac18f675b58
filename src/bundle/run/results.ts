import { type Problem, UserError } from "../../base/errors.js";
import type { DeleteResult, InstanceKey, RunResult } from "../../instance/index.js";
import type { Fleet } from "../fleet.js";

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

/** Handles the clusters one after another. The first failure stops those after it. */
export async function acrossClusters(
  fleet: Fleet,
  head: Pick<BundleResult, "operation" | "dryRun">,
  work: (target: Fleet["targets"][number], outcome: ClusterOutcome) => Promise<void>,
): Promise<BundleResult> {
  const { targets, context } = fleet;
  const clusters = targets.map(({ name }): ClusterOutcome => ({
    cluster: name,
    outcome: "skipped",
    instances: [],
  }));
  const result: BundleResult = { ...head, outcome: "succeeded", clusters };
  for (const [index, target] of targets.entries()) {
    const outcome = clusters[index];
    if (!outcome) continue;
    try {
      outcome.outcome = "succeeded";
      await work(target, outcome);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      outcome.outcome = "failed";
      result.outcome = context.signal.aborted ? "interrupted" : "failed";
      const untouched = targets.slice(index + 1).map(({ name }) => name);
      const { code, at, notes = [], fix, problems } = error;
      const message = target.name ? `cluster ${target.name}: ${error.message}` : error.message;
      const rest = untouched.length > 0 ? [`not started on ${untouched.join(", ")}`] : [];
      const told =
        problems.length > 0
          ? { notes, problems: [...problems, ...rest.map((message) => ({ message }))] }
          : { notes: [...notes, ...rest] };
      const placed = new UserError({ code, message, at, fix, ...told });
      throw new BundleError(placed, result);
    }
  }
  return result;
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
  const head = error instanceof InstanceBuildError ? message : `${label}: ${message}`;
  return [{ message: problems.length > 0 ? `${head}:` : head, at, notes, fix }, ...problems];
}
