import { confirmRelease, settleRetired } from "../adopt/helm-release.js";
import { formatRef, isNamespace, isSecret, kindKey, type KubeObject } from "../base/data/object.js";
import { errorMessage, hasCode, ifUserError, UserError } from "../base/errors.js";
import { sleep } from "../base/time.js";
import { ApiError } from "../kube/api/errors.js";
import type { CustomCheck } from "../kube/readiness/readiness.js";
import { healthChecker } from "../module/health.js";
import { addSecretsOf } from "../render/mask.js";
import { cleanUp, phase, unlessItFails } from "../store/context.js";
import { isMarked, ownerOf, sameInstance } from "../store/instance.js";
import { inventoryId, without } from "../store/inventory.js";
import { removeRecord, requireUnchanged } from "../store/records.js";
import { changeRetained, retainedRef } from "../store/retained.js";
import { removeSecrets } from "../store/secret.js";
import { stateParts } from "../store/state.js";
import { type Effects, reportChange } from "./effects.js";
import { DeletionJournal, settleValues } from "./operations/deletion-journal.js";
import { removeHookJobs, runHooks } from "./operations/hooks.js";
import { Journal } from "./operations/journal.js";
import type { Stage } from "./operations/objects.js";
import { PlannedObjects } from "./operations/planned-objects.js";
import { settleRecord } from "./operations/record-data.js";
import { saveCopy } from "./operations/save-copy.js";
import { restoreValues, saveLiveValues } from "./operations/save-state.js";
import { SecretQuota } from "./operations/secret-quota.js";
import { executeStage, planStage } from "./operations/stage.js";
import { changeOf, createPlanner, isWrite, type Planner, type Step } from "./operations/step.js";
import { awaitReady, namingHooks, replaceStuckPods } from "./operations/wait.js";
import {
  removeStaleWebhooks,
  repairIfBlocked,
  serversOf,
  untilWebhookAnswers,
} from "./operations/webhooks.js";
import { appliedBy, type Operation } from "./plan.js";
import { letGo } from "./removal/give-back.js";
import { definedKind } from "./removal/protection.js";
import type { RetainedUpdate } from "./removal/prune.js";
import { awaitRemoval, removeObjects } from "./removal/remove.js";
import { type Removal, writes } from "./removal/rules.js";
import type { Change, InstanceRun } from "./types.js";
import type { Work } from "./work.js";

/** How long the server may go on checking resources against a CRD's former schema. */
const schemaLag = 2000;

/** It is one short line, for an annotation and a table cell. */
const longestReason = 300;

/** The effects of a real run. Nothing is written before the journal has recorded that it may be. */
export class Writer implements Effects {
  readonly run: InstanceRun;
  readonly planner: Planner;
  readonly #work: Work;
  readonly #journal: Journal | DeletionJournal;
  readonly #health: CustomCheck | undefined;
  /** The steps of the set that is being applied. */
  #set: Step[] = [];
  /** Objects that the instance's own webhook keeps from being written, until that is repaired. */
  #postponed: KubeObject[] = [];
  readonly #written = new Set<string>();
  /** The kinds whose CRDs this turn has changed. */
  readonly #redefined = new Set<string | undefined>();
  /** The deletion of the instance's own namespace, which takes the record and the lock with it. */
  #ownNamespace: Removal[] = [];

  constructor(work: Work, locked: InstanceRun) {
    const { result, target, stored, webhooks } = work;
    const quota = new SecretQuota(work, locked);
    this.#work = work;
    this.run = { ...locked, cluster: quota.makingRoom(locked.cluster) };
    this.planner = createPlanner(work, new PlannedObjects([...webhooks]));
    this.#health = healthChecker(target.render?.healthChecks ?? [], this.run);
    this.#journal =
      result.operation === "delete" || !target.render
        ? new DeletionJournal(work, this.run, locked.cluster)
        : new Journal({ ...work, result, render: target.render }, this.run, locked.cluster);
    // A delete hook's failure may quote what the hook was given.
    const { hooks, secretFields } = stored.state;
    if (hooks && !target.render)
      addSecretsOf({ sets: [], hooks, secretFields }, locked.scope.secrets);
  }

  readonly report = ({ diff: _, ...change }: Change): void =>
    reportChange(change, this.#work, this.run);

  async applySteps(planned: Step[], { objects, awaited }: Stage): Promise<Step[]> {
    const { run, planner } = this;
    const isEarly = ({ ref, error }: Step) => error && this.#redefined.has(kindKey(ref));
    for (
      const deadline = performance.now() + schemaLag;
      planned.some(isEarly) && performance.now() < deadline;
    ) {
      await sleep(200, run.signal);
      planned = await phase(run, "checking the objects", (run) => planStage(objects, planner, run));
    }
    const blocked = planned.filter((step) => step.blocked && isWrite(step));
    const steps = await this.#write(planned.filter((step) => !blocked.includes(step)));
    this.#postponed.push(...blocked.map(({ desired }) => desired));
    if (awaited) {
      await awaitReady(steps.map(this.#watched), { custom: this.#health, until: "settled" }, run);
      run.cluster.invalidateDiscovery();
    }
    return [...steps, ...blocked];
  }

  async #write(planned: Step[]): Promise<Step[]> {
    const steps: Step[] = [];
    const done = (step: Step) => {
      steps.push(step);
      this.report(changeOf(step));
    };
    await executeStage(
      planned,
      { planner: this.planner, beforeWrite: this.#beforeWrite, done },
      this.run,
    );
    this.#set.push(...steps);
    return steps;
  }

  readonly #beforeWrite = async ({ ref, live, desired }: Step): Promise<void> => {
    const { result, newNamespace } = this.#work;
    await this.#journal.begin();
    if (result.operation === "delete" || this.#written.has(inventoryId(ref))) return;
    this.#written.add(inventoryId(ref));
    const { created, takenOver } = result.effects;
    if (!live || (newNamespace && isNamespace(ref) && ref.name === result.namespace))
      return void created.push(ref);
    this.#redefined.add(definedKind(desired));
    const owner = ownerOf(live);
    if (!sameInstance(owner, ownerOf(desired))) takenOver.unshift({ ref, owner });
  };

  readonly #watched = ({ ref, live }: Step) => {
    const object = this.planner.objects.peek(ref);
    return { ref, object, changed: object?.metadata.generation !== live?.metadata.generation };
  };

  async #endSet(operation: Operation & { type: "wait" }): Promise<void> {
    const work = this.#work;
    const { run } = this;
    if (work.target.restoring)
      await replaceStuckPods(
        this.#set.map(({ ref }) => ref),
        run,
      );
    const later = work.turn.operations.slice(work.turn.operations.indexOf(operation));
    if (
      this.#postponed.length > 0 &&
      serversOf(work, appliedBy({ operations: later })).length === 0
    ) {
      await removeStaleWebhooks(work, this.#journal.begin, run);
      const check = (run: InstanceRun) => planStage(this.#postponed, this.planner, run);
      const steps = await untilWebhookAnswers(
        check,
        (steps) => steps.find((it) => it.blocked && isWrite(it))?.blocked,
        { ...work, patience: run.timeout },
        run,
      );
      this.#postponed = [];
      await this.#write(steps);
    }
    const awaited = this.#set
      .splice(0)
      .filter(({ desired, finished }) => !finished && !isMarked(desired, "wait"));
    if (!operation.ready) return;
    const options = { custom: this.#health, until: "ready" } as const;
    await namingHooks(operation.holdsUp, awaitReady(awaited.map(this.#watched), options, run), run);
    run.emit({ type: "set-ready", name: operation.set });
    // What has just become ready may have brought APIs of its own.
    run.cluster.invalidateDiscovery();
  }

  async removeObjects(batches: Removal[][], list?: RetainedUpdate): Promise<void> {
    const { stored, turn, target } = this.#work;
    const { run } = this;
    if (target.render && turn.part === "main" && batches.flat().some(writes)) {
      await this.#journal.begin();
      await requireUnchanged(stored.record, run);
    }
    if (target.render && batches.flat().some(({ op, live }) => op === "delete" && isSecret(live)))
      await saveLiveValues(this.#work, run);
    const isOwn = ({ op, ref }: Removal) =>
      op === "delete" && isNamespace(ref) && ref.name === turn.namespace;
    this.#ownNamespace = batches.flat().filter(isOwn);
    const rest = batches.map((batch) => batch.filter((step) => !isOwn(step)));
    // An object is on the list before it leaves the record, and until it is gone.
    if (list) await this.#retain(list);
    const terminating = await removeObjects(rest, this.report, run);
    const last = this.#ownNamespace.map(({ ref }) => ref);
    const drop = without(list?.drop ?? [], last);
    await phase(run, "updating the retained objects", (run) =>
      changeRetained(run.instance, { drop, bundle: list?.bundle }, run),
    );
    await awaitRemoval(terminating, run);
  }

  async #retain({ heir, add, bundle, since }: RetainedUpdate): Promise<void> {
    const keeper = heir ?? this.run.instance;
    try {
      await phase(this.run, "listing the retained objects", (run) =>
        changeRetained(keeper, { add, bundle, since }, run),
      );
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      // A namespace that is being deleted takes no new Secret, and must not keep the instance.
      if (error.causes.some(({ reason }) => reason === "NamespaceTerminating")) return;
      const message = `the list of retained objects cannot be stored, so they stay in the record: ${error.message}`;
      const fix = `allow ${formatRef(retainedRef(keeper))}, or make room for it, and run again`;
      throw new UserError({ code: error.code, message, fix, cause: error });
    }
  }

  async carryOut(operation: Parameters<Effects["carryOut"]>[0]): Promise<void> {
    const work = this.#work;
    const journal = this.#journal;
    const { run } = this;
    const { stored, progress } = work;
    switch (operation.type) {
      case "import":
        if (journal instanceof Journal) journal.imports = operation.release.render;
        return confirmRelease(operation.release, { retire: false }, run);
      case "begin":
        return journal.open();
      case "hooks":
        await journal.begin();
        await repairIfBlocked(
          operation.hooks.map(({ object }) => object),
          work,
          run,
        );
        return runHooks(operation, work, run);
      case "wait":
        return this.#endSet(operation);
      case "release":
        return letGo(operation.refs, this.report, run);
      case "commit":
        return phase(run, "writing the record", (run) => journal.finish(run));
      case "read-outputs":
        return progress.member.readOutputs?.();
      case "retire-release":
        return confirmRelease(operation.release, { retire: true }, run);
      case "settle":
        return phase(run, "writing the record", (run) => settleRecord(work, run));
      case "restore-values":
        return restoreValues(work.target.replacedValues ?? [], run);
      case "save-copy":
        progress.copy = await saveCopy(work, (await journal.begin()) ?? {}, run);
        return;
      case "remove-hook-jobs":
        return removeHookJobs(stored.state.hookJobs ?? [], run);
      case "forget":
        return this.#forget();
    }
  }

  /** The history and the record go last, so that a failed delete can be repeated. */
  async #forget(): Promise<void> {
    const { stored, target } = this.#work;
    const { run } = this;
    await settleValues(this.#work, this.report, run);
    if (stored.state.source && !run.policy.keepObjects) {
      await unlessItFails(settleRetired({ givenBack: target.backToHelm === true }, run), run);
    }
    await phase(run, "removing the record", (run) => this.#journal.finish(run));
    const terminating = await removeObjects([this.#ownNamespace], this.report, run);
    if (this.#ownNamespace.length > 0) await run.lock?.giveUp();
    await phase(run, "removing the record", async (run) => {
      if (stored.record) await removeRecord(stored.record, run);
      await removeSecrets(stateParts(stored.record), run);
    });
    await awaitRemoval(terminating, run);
    const { wait, keepObjects } = run.policy;
    if (wait !== false && !keepObjects && !target.undoes) run.emit({ type: "all-deleted" });
  }

  async fail(error: unknown, doing: string): Promise<void> {
    const interrupted = this.#work.result.outcome === "interrupted";
    const [line = ""] = this.run.scope.secrets.mask(errorMessage(error)).split("\n", 1);
    const short =
      line.length > longestReason ? `${[...line].slice(0, longestReason).join("")}…` : line;
    const ending = interrupted
      ? ({ outcome: "interrupted", reason: `stopped while ${doing}` } as const)
      : ({ outcome: "failed", reason: short } as const);
    const waited = hasCode(error, "WAIT_TIMEOUT", "WAIT_FAILED");
    // If even this fails, the run will show as interrupted.
    await cleanUp(this.run, (run) => this.#journal.fail({ ...ending, waited }, run)).catch(
      ifUserError(() => undefined),
    );
  }
}
