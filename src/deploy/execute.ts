import { hasCode, ifUserError, UserError } from "../base/errors.js";
import { runGraph, type ScheduleOptions } from "../base/graph.js";
import { instanceId, type InstanceKey } from "../store/instance.js";
import { checkPlan } from "./checks/check.js";
import { Locks } from "./door.js";
import type { Goal, Member, MemberEvent } from "./goal.js";
import { PlannedObjects } from "./operations/planned-objects.js";
import { withBlockersFirst } from "./operations/webhooks.js";
import { Peers } from "./peers.js";
import { type Review, withPlanId } from "./plan-id.js";
import { type Phase, planGoal, type Turn } from "./plan.js";
import type { Policy } from "./policy.js";
import { adviseDeleteData } from "./removal/leftovers.js";
import { undoMember } from "./rollback.js";
import { takeTurn } from "./turn.js";
import { type DeleteResult, type InstanceOutcome, RunError, type RunResult } from "./types.js";
import type { Session } from "./work.js";

/** Most of an instance's time is spent waiting, so this is far above the number of cores. */
const defaultConcurrency = 32;

interface DeployOptions {
  /** The preview that the run must keep to. */
  reviewed?: Review;
  /** Makes it a preview whatever the policy says, and takes its events instead of emitting them. */
  hold?: (emit: () => void) => void;
  /** Called once the checks have passed. */
  started?(): void;
}

/**
 * Plans a goal, checks the plan, and carries it out or previews it. It throws only if a check
 * refuses, before any write. The failure of an instance is in its outcome.
 */
export async function deploy(given: Goal, options: DeployOptions = {}) {
  if (given.policy.keepObjects && given.policy.deleteData) {
    const message = "--keep-objects cannot be combined with --delete-data";
    throw new UserError({ code: "USAGE", message, fix: "leave out one of them" });
  }
  const dryRun = Boolean(given.policy.dryRun || given.policy.diff || options.hold);
  const goal = { ...given, policy: { ...given.policy, dryRun } };
  // An instance that stands alone keeps its lock from its first turn to the end of an undo.
  const locks = new Locks(!goal.bundle);
  try {
    const { session, undoable } = await execute(goal, { ...options, locks });
    const stopped = goal.context.signal.aborted;
    if (undoable && goal.policy.rollbackOnFailure && !dryRun && !stopped) await undo(session);
    return { outcomes: [...session.outcomes.values()], review: session.review };
  } finally {
    await locks.release();
  }
}

/** `undoable`: it has failed, at a point where all can still be undone. */
async function execute(given: Goal, options: DeployOptions & { locks: Locks }) {
  const goal = await withBlockersFirst(given);
  const { policy, bundle, context } = goal;
  const peers = new Peers(goal);
  const phases = planGoal(goal, peers);
  const session: Session = {
    goal,
    peers,
    ...options,
    emit: options.hold ?? ((emit) => emit()),
    turns: phases.flatMap(({ turns }) => [...turns.values()]),
    progress: new Map(
      goal.members.map((member) => [instanceId(member), { member, target: member.target }]),
    ),
    outcomes: new Map(),
    gone: [],
    neededDeleteData:
      goal.operation === "apply" && goal.members.some((it) => it.installed.state.neededDeleteData),
    roomForRevisions: new Map(),
    plannedObjects: new PlannedObjects(),
    review: new Map(),
  };
  // A forecast may be wrong, so a real run checks it at its turn.
  const forecast = (turn: Turn) =>
    !policy.dryRun && session.progress.get(instanceId(turn))?.member.forecast;
  if (!options.hold)
    await checkPlan(
      session.turns.filter((it) => !forecast(it)),
      session,
      context,
    );
  options.started?.();

  // A preview goes one instance at a time, so that its output always has the same order.
  const concurrency = policy.dryRun ? 1 : bundle?.concurrency || defaultConcurrency;
  const limits = {
    concurrency,
    failFast: policy.failFast || policy.rollbackOnFailure,
    signal: context.signal,
  };
  let undoable: boolean | undefined;
  for (const phase of phases) {
    if (await runPhase(phase, limits, session)) continue;
    undoable = phase.undoable;
    break;
  }
  await adviseDeleteData(session);
  return { session, undoable };
}

async function runPhase({ order, turns }: Phase, limits: ScheduleOptions, session: Session) {
  const { goal, outcomes } = session;
  const report = (event: MemberEvent, key: InstanceKey) =>
    session.emit(() => goal.bundle?.report(event, key));
  const skip = (outcome: InstanceOutcome, reason: string) => {
    Object.assign(outcome, { outcome: "skipped", reason });
    report({ type: "instance-skipped", reason }, outcome);
  };
  for (const id of order.keys()) {
    const turn = turns.get(id);
    if (!turn || turn.part === "end") continue;
    // The rest of a deletion is listed where it happens.
    const outcome = outcomes.get(id) ?? {
      name: turn.name,
      namespace: turn.namespace,
      outcome: "succeeded",
    };
    outcomes.delete(id);
    outcomes.set(id, outcome);
  }
  const endings = await runGraph(order, limits, async (id) => {
    const turn = turns.get(id);
    const outcome = outcomes.get(id);
    const progress = session.progress.get(id);
    if (!turn || !progress || outcome?.outcome !== "succeeded") return;
    try {
      await takeTurn(turn, progress, session);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (error.code === "NOT_PREVIEWED") return skip(outcome, error.message);
      // An instance of a bundle that is gone already is no failure.
      if (error.code === "INSTANCE_NOT_FOUND" && goal.bundle && !progress.target?.render) return;
      Object.assign(outcome, { outcome: "failed", error });
      report({ type: "instance-failed", message: error.message.split("\n")[0] ?? "" }, turn);
      // A preview changes nothing that its dependants could trip over.
      if (!goal.policy.dryRun) throw error;
    } finally {
      outcome.result = progress.result;
    }
  });
  for (const [id, turn] of turns) {
    const ending = endings.get(id);
    const outcome = outcomes.get(id);
    if (ending?.state !== "skipped" || !outcome || turn.part === "end") continue;
    const failed = ending.after && turns.get(ending.after)?.name;
    skip(outcome, failed ? `it waits for ${failed}, which failed` : "the run was stopped");
  }
  return [...endings.values()].every(({ state }) => state === "done");
}

/** Undoes a failed run as a goal of its own: backwards, one at a time, and past any failure. */
async function undo({ goal, outcomes, progress, locks }: Session): Promise<void> {
  const members: Member[] = [];
  for (const [id, outcome] of [...outcomes].reverse()) {
    const { result, error } = outcome;
    const own = progress.get(id);
    // Another run has the instance now.
    if (!own || hasCode(error, "RECORD_CHANGED", "LOCK_LOST")) continue;
    const { member, copy } = own;
    if (result?.operation === "delete") {
      const { bundle, annotations } = member.installed.record ?? {};
      if (copy)
        members.push({ ...member, target: { render: copy, restoring: true, bundle, annotations } });
    } else if (result?.changed || member.firstAttempt || (result && (error || !goal.bundle))) {
      const failed = ifUserError((undoError) => void (outcome.undoError = undoError));
      const undone = await undoMember(result, own).catch(failed);
      if (undone) members.push(undone);
    }
  }
  const order = new Map(members.map((it) => [instanceId(it), []]));
  const bundle = goal.bundle && { order, removalOrder: order, concurrency: 1, report() {} };
  const policy = {
    ...goal.policy,
    failFast: false,
    rollbackOnFailure: false,
    overwriteOwnership: false,
  };
  const { session } = await execute(
    { ...goal, operation: "undo", members, bundle, policy },
    { locks },
  );
  for (const [id, { result: undone, error }] of session.outcomes) {
    const outcome = outcomes.get(id);
    if (!outcome) continue;
    outcome.undoError = error;
    if (error || !undone) continue;
    // The run never reached it, but a failed run that it retries did.
    outcome.result ??= {
      ...undone,
      changes: [],
      ...(undone.operation !== "delete" && { changed: false }),
    };
    const { restored, revision } = undone.operation === "delete" ? {} : undone;
    outcome.result.rolledBack = { restored, revision, changes: undone.changes };
  }
}

/** Deploys a goal of one instance. A failure after its turn has begun is a `RunError`. */
export async function deployInstance<R extends RunResult | DeleteResult = RunResult>(
  operation: Goal["operation"],
  member: Member,
  policy: Policy,
): Promise<R> {
  const { context } = member;
  const run = async (options: DeployOptions) => {
    const { outcomes, review } = await deploy(
      { operation, policy, context, members: [member] },
      options,
    );
    const [{ result, error, undoError } = {}] = outcomes;
    if (
      error instanceof RunError &&
      result &&
      policy.rollbackOnFailure &&
      !result.dryRun &&
      !context.signal.aborted
    ) {
      throw new RunError(error, result, [describeUndo(result, undoError)]);
    }
    if (error) throw error;
    if (!result) throw context.signal.reason;
    return { result: result as R, reviews: new Map([["", review]]) };
  };
  if (operation === "delete") return (await run({})).result;
  return withPlanId(policy, ({ hold, reviews }) => run({ hold, reviewed: reviews?.get("") }));
}

function describeUndo({ rolledBack }: RunResult | DeleteResult, error?: UserError): string {
  if (error) return `the rollback failed too: ${error.message}`;
  if (!rolledBack) return "there was nothing to roll back";
  if (rolledBack.restored) return `rolled back to revision ${rolledBack.restored}`;
  const but = rolledBack.changes.some(({ retained }) => retained) ? ", except its data" : "";
  return `rolled back: the objects that this run created were deleted${but}`;
}
