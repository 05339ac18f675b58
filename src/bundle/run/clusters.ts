import { mapConcurrently } from "../../base/concurrency.js";
import { type Problem, UserError } from "../../base/errors.js";
import { deploy } from "../../deploy/execute.js";
import type { Goal, MemberEvent } from "../../deploy/goal.js";
import { type Review, withPlanId } from "../../deploy/plan-id.js";
import type { Policy } from "../../deploy/policy.js";
import type { InstanceOutcome } from "../../deploy/types.js";
import type { InstanceKey } from "../../store/instance.js";
import { InstanceBuildError } from "../build/render.js";
import { type BundleRef, type Fleet, type FleetCluster, report } from "../fleet.js";
import type { RunLog } from "./history.js";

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
  /** A delete has removed the bundle's own generated values, which may be all that was left. */
  hadValues?: boolean;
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

/** A bundle's goal on one cluster, with what its command does around it. */
export interface ClusterGoal {
  bundleRef: BundleRef;
  /** Absent if there is nothing to do on that cluster. */
  goal?: Goal;
  log?: RunLog;
  started?(dryRun: boolean): void;
  succeeded?(outcomes: readonly InstanceOutcome[], dryRun: boolean): Promise<void>;
}

export function bundleGoal(
  bundleRef: BundleRef,
  {
    policy,
    log,
    members,
    ...rest
  }: Pick<Goal, "operation" | "members" | "context"> & {
    policy: Policy & { concurrency?: number };
    log?: RunLog;
  },
  order: Pick<NonNullable<Goal["bundle"]>, "order" | "removalOrder" | "untouched">,
): Goal {
  const tell = (event: MemberEvent, { name }: InstanceKey) =>
    report(bundleRef, event, event.type === "removal-started" ? undefined : name);
  const concurrency = Math.max(policy.concurrency ?? 0, 0);
  return {
    ...rest,
    policy,
    members,
    bundle: { ...order, concurrency, report: tell, announce: log?.announce },
  };
}

/** Deploys a goal on each cluster. It is made once, also where `--expect-plan` previews it first. */
export function deployToClusters(
  fleet: Fleet,
  { operation, policy }: { operation: BundleResult["operation"]; policy: Policy },
  goalFor: (target: FleetCluster, outcome: ClusterOutcome) => Promise<ClusterGoal>,
): Promise<BundleResult> {
  const goals = new Map<FleetCluster, ClusterGoal>();
  const run: Parameters<typeof withPlanId<BundleResult>>[1] = async ({
    hold,
    reviews: reviewed,
  }) => {
    const dryRun = Boolean(policy.dryRun || policy.diff || hold);
    const reviews = new Map<string, Review>();
    const result = await acrossClusters(fleet, { operation, dryRun }, async (target, outcome) => {
      const made = goals.get(target) ?? (await goalFor(target, outcome));
      goals.set(target, made);
      const { bundleRef, goal, log } = made;
      outcome.bundle = bundleRef.name;
      if (!goal) return void (outcome.outcome = "skipped");

      const started = () => hold || made.started?.(dryRun);
      const { outcomes, review } = await deploy(goal, {
        hold,
        started,
        reviewed: reviewed?.get(target.name ?? ""),
      });
      outcome.instances = outcomes;
      reviews.set(target.name ?? "", review);
      if (!dryRun) outcome.run = await log?.end(outcomes, goal.context);
      const done = dryRun
        ? "checked"
        : { apply: "applied", rollback: "rolled back", delete: "deleted" }[operation];
      throwIfFailed(outcomes, { done, signal: fleet.context.signal });
      if (!hold) await made.succeeded?.(outcomes, dryRun);
    });
    return { result, reviews };
  };
  return operation === "delete" ? run({}).then(({ result }) => result) : withPlanId(policy, run);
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
function throwIfFailed(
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
  const problems: Problem[] = [
    ...failures.flatMap(({ name, error }) => problemsOf(name, error)),
    ...instances.flatMap(({ name, undoError }) =>
      undoError ? problemsOf(`the rollback of ${name} failed too`, undoError) : [],
    ),
    ...named(
      done,
      ({ outcome, result }) =>
        outcome === "succeeded" && (done !== "applied" || result?.operation !== "delete"),
    ),
    ...named("failed", ({ outcome }) => outcome === "failed"),
    ...named("skipped", ({ outcome }) => outcome === "skipped"),
    ...named("rolled back", ({ result }) => result?.rolledBack),
  ];
  const message = `${failures.length} of ${instances.length} instance(s) failed`;
  throw new UserError({ code: first.error.code, message, problems });
}

function problemsOf(label: string, error: UserError): Problem[] {
  const { message, at, notes, fix, problems } = error;
  const head = error instanceof InstanceBuildError || !label ? message : `${label}: ${message}`;
  return [{ message: problems.length > 0 ? `${head}:` : head, at, notes, fix }, ...problems];
}
