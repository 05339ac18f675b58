import { hasCode, throwFailures, UserError } from "../base/errors.js";
import { addSecretsOf } from "../render/mask.js";
import { phase } from "../store/context.js";
import { currentRevision, lastGood } from "../store/history.js";
import { notFoundError } from "../store/instance.js";
import { refsOf } from "../store/inventory.js";
import { lockProbe } from "../store/lock-secret.js";
import { neverInstalled } from "../store/record.js";
import { recordChangedError } from "../store/records.js";
import { absentError } from "../store/retained.js";
import { readStored, type Stored } from "../store/state.js";
import { checkPlan } from "./checks/check.js";
import { readOnly } from "./door.js";
import type { Effects } from "./effects.js";
import type { MemberEvent, Target } from "./goal.js";
import { hasLeftovers } from "./operations/deletion-journal.js";
import { createNamespace, namespaceExists, updateNamespace } from "./operations/namespace.js";
import { bundleConflict, bundleConflictError, readCurrentState } from "./operations/ownership.js";
import { PlannedObjects } from "./operations/planned-objects.js";
import { keepingLiveValues } from "./operations/save-state.js";
import { planStage } from "./operations/stage.js";
import { findOwnWebhooks, repairIfBlocked, withoutWaitingFor } from "./operations/webhooks.js";
import { requireAsReviewed, type Review, type ReviewedTurn, turnId } from "./plan-id.js";
import { type Operation, planTurn, removedBy, setsOf, type Turn } from "./plan.js";
import { blockedNote, planRemoval } from "./removal/prune.js";
import { deletesRetained } from "./removal/retention.js";
import { writes } from "./removal/rules.js";
import { Simulator } from "./simulate.js";
import { hasDrift, type InstanceRun, RunError } from "./types.js";
import type { Progress, Session, Work } from "./work.js";
import { Writer } from "./write.js";

/** Locks an instance, confirms what was read before the lock, and runs the turn's operations. */
export async function takeTurn(planned: Turn, progress: Progress, session: Session): Promise<void> {
  const { member, target, waiting = [] } = progress;
  const { policy, operation } = session.goal;
  const { outcomes } = session;
  const prunes = waiting.length > 0 || (deletesRetained(session) && !progress.retained);
  if (planned.part === "end" && !prunes && (!target?.replaces || policy.dryRun)) return;
  const instance = { name: member.name, namespace: member.namespace };
  const emit: InstanceRun["emit"] = (event) => session.emit(() => member.context.emit(event));
  const base = { ...member.context, emit, instance, policy };
  const webhooks = await findOwnWebhooks(member.installed.record, target?.render, base);
  // In a preview, the webhooks of earlier instances have not been repaired either.
  const unawaited = [...webhooks, ...session.plannedObjects.webhooks];
  const outer = { ...base, cluster: withoutWaitingFor(unawaited, base.cluster) };
  const input: Opening = { planned, progress, session, webhooks };
  // A restored copy may need a namespace, but a revision is in its own.
  const installs = planned.part === "main" && (!target || (target.render && !target.restored));
  const create = async (run: InstanceRun) => {
    // A run that is refused should not leave a namespace behind.
    const { target } = await open({ ...input, emptyNamespace: true }, run);
    input.newNamespace = await createNamespace(target.namespaceMetadata, run);
  };

  if (policy.dryRun) {
    const run = { ...outer, cluster: readOnly(outer.cluster) };
    const { plannedObjects, review } = session;
    review.set(turnId(planned), undefined);
    if (installs && !member.installed.record && !plannedObjects.hasNamespace(member.namespace)) {
      if (!(await phase(run, "checking the namespace", namespaceExists))) await create(run);
    }
    const emptyNamespace =
      input.newNamespace !== undefined || plannedObjects.hasNamespace(member.namespace);
    const work = await open({ ...input, emptyNamespace }, run);
    announce(work, run);
    await simulate(work, run);
    return requireAccepted(work);
  }

  // While a webhook blocks Secrets, no other run can take or renew the lock either.
  if (target) await repairIfBlocked([lockProbe(instance)], { ...input, target }, outer);
  const locking = {
    operation: operation === "undo" ? "rollback" : operation,
    createNamespace: installs ? create : undefined,
  };
  await session.locks.hold(locking, outer, async (run) => {
    for (let attempt = 1; ; attempt++) {
      // What the run's earlier instances have produced is part of the reviewed plan.
      const asReviewed =
        session.reviewed && planned.part === "main" && [...outcomes.values()].some(hasDrift);
      let work = await open({ ...input, again: attempt > 1, asReviewed }, run);
      if (session.reviewed) await confirmReviewed(work, session.reviewed, run);
      const moment = { dryRun: false, placeholders: false, outcomes };
      if (work.target.placeholders || (asReviewed && (await member.isOutdated?.(moment))))
        work = await open({ ...input, again: true, forReal: true }, run);
      if (attempt === 1) announce(work, run);
      try {
        await perform(work, new Writer(work, run));
        return void (progress.left = work.stored.record);
      } catch (error) {
        // Another instance's run has stored a value that they share. Nothing has been written yet.
        if (!hasCode(error, "GENERATED_CHANGED") || attempt === 3) throw error;
      }
    }
  });
}

interface Opening extends Pick<Work, "progress" | "session" | "webhooks" | "newNamespace"> {
  planned: Turn;
  /** The namespace does not exist yet. */
  emptyNamespace?: boolean;
  /** Choose the target again in any case. `forReal` generates values, after a reviewed placeholder. */
  again?: boolean;
  forReal?: boolean;
  /** Keep the target unless the record has changed. */
  asReviewed?: boolean;
}

/** Reads the instance, chooses its target again if that is outdated, and plans and checks the turn. */
async function open(input: Opening, run: InstanceRun): Promise<Work> {
  const { planned, progress, session, emptyNamespace } = input;
  const { member } = progress;
  const { goal, outcomes } = session;
  const { dryRun = false, overwriteOwnership } = run.policy;
  const stored = emptyNamespace
    ? { record: undefined, state: {}, revisions: [], secrets: new Map(), leftovers: [] }
    : await readStored(member, run, progress.target?.restoring ? 1 : undefined);
  const { record } = stored;
  const starts = planned.part === "main" || planned.part === "first";
  const changed =
    record?.secret.resourceVersion !== member.installed.record?.secret.resourceVersion;
  const moment = {
    dryRun,
    outcomes,
    placeholders: dryRun || (session.reviewed !== undefined && !input.forReal),
  };
  if (
    starts &&
    member.choose &&
    (changed ||
      input.again ||
      !progress.target ||
      (!input.asReviewed && (await member.isOutdated?.(moment))))
  ) {
    progress.target = await member.choose(stored, moment);
    session.peers.set(member, progress.target);
  }
  if (starts && progress.target)
    progress.target = await keepingLiveValues(progress.target, stored, run);
  const { target = {} } = progress;
  const givesBack =
    target.undoes ?? (target.restored && record?.bundle === member.installed.record?.bundle);
  const conflict = starts && !givesBack && bundleConflict(record, target.bundle);
  // A bundle does not delete an instance that another has taken over meanwhile.
  const isAbsent = record
    ? target.leftoversOnly || (conflict && target.bundle)
    : !target.render && !(deletesRetained(session) && (await hasLeftovers(goal, run)));
  if (!target.render && isAbsent)
    throw record ? notFoundError(member) : await absentError(member, run);
  if (target.render && conflict && !overwriteOwnership) throw bundleConflictError([conflict]);
  const earlier = starts ? undefined : progress.result;
  if (
    earlier &&
    earlier.operation !== "delete" &&
    !dryRun &&
    (record?.run || record?.revision !== earlier.revision)
  ) {
    throw recordChangedError(member);
  }

  if (target.render) addSecretsOf(target.render, run.scope.secrets);
  const isEmpty = emptyNamespace || (input.newNamespace && !record);
  const sets = starts ? setsOf(target) : [];
  const found = await phase(run, "reading the instance's objects", (run) =>
    readCurrentState(
      {
        sets,
        stored,
        peers: session.peers,
        target,
        emptyNamespace: isEmpty ? member.namespace : undefined,
      },
      run,
    ),
  );
  const turn = planTurn({ ...member, part: planned.part, installed: stored, target }, goal, found);
  const index = session.turns.findIndex((it) => turnId(it) === turnId(turn));
  const checked = session.turns[index];
  session.turns[index] = turn;
  const isUnchecked =
    checked?.target !== target ||
    (checked === planned && (changed || (member.forecast && !dryRun)));
  if (starts && isUnchecked) await checkPlan([turn], session, run);
  return {
    ...input,
    turn,
    target,
    stored,
    found,
    result: earlier ?? startResult(target, stored, run),
  };
}

function startResult(
  { render, restored }: Target,
  stored: Stored,
  run: InstanceRun,
): Work["result"] {
  const common = {
    ...run.instance,
    dryRun: run.policy.dryRun === true,
    outcome: "succeeded" as const,
    changes: [],
  };
  if (!render) return { ...common, operation: "delete" };
  const { record, state, revisions } = stored;
  const previousRevision = currentRevision(stored)?.revision;
  return {
    ...common,
    module: render.module,
    drift: false,
    changed: false,
    operation: restored ? "rollback" : neverInstalled(record) ? "install" : "upgrade",
    previousRevision,
    revision: previousRevision,
    restored,
    effects: {
      record,
      lastGood: neverInstalled(record) ? undefined : lastGood(revisions)?.revision,
      created: [],
      takenOver: [...(state.takenOver ?? [])],
    },
  };
}

function announce({ session, turn, target, stored, found }: Work, run: InstanceRun): void {
  const { instance, emit } = run;
  const { dryRun = false, keepObjects } = run.policy;
  const { render, restored, restoring, undoes } = target;
  const report = (event: MemberEvent) =>
    session.emit(() => session.goal.bundle?.report(event, instance));
  if (turn.part === "end") return;
  if (render && !restoring) report({ type: "instance-started", module: render.module });
  if (restored) return emit({ type: "rollback-started", instance, revision: restored, dryRun });
  if (render)
    return emit({ type: "run-started", instance, exists: stored.record !== undefined, dryRun });
  if (undoes) return emit({ type: "undo-started", instance });
  report({ type: "removal-started", member: instance });
  if (!keepObjects && stored.record)
    emit({ type: "delete-started", instance, count: found.listed.length, dryRun });
}

/** The one executor: it decides what each operation comes to, and `effects` carry that out. */
async function perform(work: Work, effects: Effects): Promise<void> {
  const { turn, target, progress, result, found } = work;
  const { run, planner } = effects;
  progress.result = result;
  if (turn.part === "main")
    Object.assign(progress, { applied: [], waiting: undefined, retained: undefined });
  let [doing, set] = ["starting", ""];
  try {
    for (const operation of turn.operations) {
      doing = describe(operation, result);
      if ("set" in operation && found.sets.length > 1 && set !== operation.set) {
        run.emit({ type: "set-started", name: (set = operation.set) });
      }
      if (operation.type === "namespace") {
        const update = (run: InstanceRun) => updateNamespace(target.namespaceMetadata, run);
        const planned = planner.plannedObjects.hasNamespace(turn.namespace);
        const change = work.newNamespace ?? (planned ? undefined : await phase(run, doing, update));
        if (change) effects.report(change);
      } else if (operation.type === "apply") {
        const steps = await phase(run, doing, (run) => planStage(operation.objects, planner, run));
        const applied = await effects.applySteps(steps, operation);
        progress.applied?.push(...applied);
        work.session.neededDeleteData ||= applied.some(({ losesData }) => losesData);
      } else if (operation.type === "remove") {
        const { batches, failures, list } = await planRemoval(operation, work, run);
        if (result.operation !== "delete") result.drift ||= batches.flat().some(writes);
        await effects.removeObjects(batches, list);
        throwFailures(failures);
      } else {
        await effects.carryOut(operation);
        if (operation.type === "forget") work.session.gone.push(run.instance);
      }
    }
  } catch (error) {
    result.outcome = run.signal.aborted && !run.lock?.lost.aborted ? "interrupted" : "failed";
    await effects.fail(error, doing);
    if (!(error instanceof UserError)) throw error;
    const blocked = !run.policy.pruneFirst && !run.signal.aborted && doing !== "pruning";
    throw new RunError(error, result, blocked ? blockedNote(error, work) : []);
  }
}

/** As in `stopped while applying app`. */
function describe(operation: Operation, result: Work["result"]): string {
  if (result.operation === "delete") return "deleting";
  if (operation.type === "hooks") return `running ${operation.event} hooks`;
  if (operation.type === "apply")
    return `${result.dryRun ? "checking" : "applying"} ${operation.set}`;
  if (operation.type === "wait") return `waiting for ${operation.set}`;
  if (operation.type === "namespace") return "updating the namespace";
  return operation.type === "remove" ? "pruning" : "writing the record";
}

async function simulate(work: Work, run: InstanceRun): Promise<ReviewedTurn> {
  const simulator = new Simulator(work, run);
  await perform(work, simulator);
  const reviewed = { ...simulator.findings, target: work.target, versions: versionsOf(work) };
  work.session.review.set(turnId(work.turn), reviewed);
  return reviewed;
}

/** Fails a preview in which the server refused an object. Under `diff` an immutable field is only drift. */
function requireAccepted({ result, session }: Work): void {
  const refused = result.changes.filter(
    ({ action }) => action === "refused" || (action === "immutable" && !session.goal.policy.diff),
  );
  if (refused.length === 0) return;
  const message = `the server refused ${refused.length} object(s) in the dry run`;
  throw new RunError(new UserError({ code: "DRY_RUN_REFUSED", message }), result);
}

function versionsOf({ stored, found }: Work): string {
  const objects = refsOf(found.sets).map(
    (ref) => found.objects.peek(ref)?.metadata.resourceVersion,
  );
  return [stored.record?.secret.resourceVersion, ...objects].join();
}

/** Previews the turn again under the lock, unless all that the reviewed preview saw is still so. */
async function confirmReviewed(work: Work, reviewed: Review, run: InstanceRun): Promise<void> {
  const seen = reviewed.get(turnId(work.turn));
  const removes = run.policy.deleteData || removedBy(work.turn).length > 0;
  if (!removes && seen?.target === work.target && seen.versions === versionsOf(work)) return;
  const policy = { ...run.policy, dryRun: true };
  const session = {
    ...work.session,
    gone: [...work.session.gone],
    plannedObjects: new PlannedObjects(),
    review: new Map(),
  };
  const result = { ...work.result, dryRun: true, changes: [], hooks: [] };
  const quiet = { ...run, policy, cluster: readOnly(run.cluster), emit() {} };
  const now = await simulate({ ...work, session, result, progress: { ...work.progress } }, quiet);
  requireAsReviewed(work.turn, now, reviewed);
}
