import { recoverRender } from "../../adopt/go-timoni.js";
import { isFromRelease } from "../../adopt/helm-release.js";
import { once } from "../../base/concurrency.js";
import { notice, warning } from "../../base/context.js";
import { ifUserError } from "../../base/errors.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { isRefusal } from "../../kube/api/errors.js";
import type { Render } from "../../render/types.js";
import type { Annotations } from "../../store/bundle-marks.js";
import { phase } from "../../store/context.js";
import {
  addRevision,
  currentRevision,
  evictRevisions,
  lastGood,
  nextRevision,
  setOutcome,
} from "../../store/history.js";
import { idsOf, inventoryId, unite, without } from "../../store/inventory.js";
import {
  encodeEntry,
  entryDigest,
  listedObjects,
  neverInstalled,
  type RecordContent,
  recordType,
  type UnfinishedRun,
  withPending,
} from "../../store/record.js";
import { migrateRecord, readRecord, recordChangedError, sameData } from "../../store/records.js";
import {
  importHead,
  renderDigest,
  type Revision,
  type RevisionBody,
  type RevisionHead,
} from "../../store/revision.js";
import { timestamp } from "../../store/secret.js";
import { saveRecord, type State, stateAfter, stateBetween } from "../../store/state.js";
import type { Target } from "../goal.js";
import { runTable } from "../policy.js";
import { noteRecord } from "../removal/neighbours.js";
import { borrowedBy } from "../removal/prune.js";
import type { InstanceRun, RunResult } from "../types.js";
import { pendingObjects, type Work } from "../work.js";
import { announcedData, checkRecordFits, entryOf } from "./record-data.js";
import { saveValues } from "./save-state.js";

/** How a turn ended that did not succeed. `waited`: it was a wait that failed. */
export interface Ending {
  outcome: "failed" | "interrupted";
  reason: string;
  waited: boolean;
}

type Applying = Work & { render: Render; result: RunResult };

/**
 * Keeps the record, the state and the history a step ahead of the objects: whenever the run dies,
 * the record lists all that it may have created. A run that changes nothing writes the record once,
 * and one that is refused before its first write leaves no trace.
 */
export class Journal {
  /** The Helm release to save as the first revision. */
  imports: Render | undefined;
  readonly #installing: boolean;
  /** The revision that the stored `instance` key stands for. */
  #current: number | undefined;
  #stage: "planned" | "begun" | "finished" = "planned";
  #annotations: Annotations = {};
  /** A write whose answer may have been lost. */
  #attempted: RecordContent | undefined;
  readonly #digest = once(() => renderDigest(this.work.render));
  readonly #state = once(() => stateAfter(this.work.render));
  readonly #saveValues = once(() => saveValues(this.work, this.run));

  /** Revisions are optional, so `plainCluster` makes no room for them in a quota. */
  constructor(
    private readonly work: Applying,
    private readonly run: InstanceRun,
    private readonly plainCluster: Cluster,
  ) {
    this.#installing = neverInstalled(work.stored.record);
    this.#current = currentRevision(work.stored)?.revision;
    if (work.turn.part === "end") this.#stage = "finished";
  }

  async open(): Promise<void> {
    const { stored } = this.work;
    checkRecordFits(this.work, this.run);
    if (stored.record && stored.record.secret.type !== recordType && stored.secrets.size === 0) {
      stored.record = await migrateRecord(stored.record, this.run);
    }
  }

  /** Must have resolved before any object is written. */
  readonly begin = once(async () => {
    const { stored, result, found, target } = this.work;
    const { record } = stored;
    // What no revision describes is saved as one, so that there is something to roll back to.
    const foreign = record && !this.#installing && !this.#current ? record : undefined;
    const recovered =
      foreign &&
      (await phase(this.run, "reading the instance's objects", (run) =>
        recoverRender(foreign, stored.state, run),
      ));
    // Helm may have upgraded the release since an attempt that has imported it.
    const digest = this.imports && renderDigest(this.imports);
    const isImported = stored.revisions.some((it) => it.renderDigest === digest);
    const imported = recovered ?? (isImported ? undefined : this.imports);
    await this.#saveValues();
    await phase(this.run, "writing the record", async (run) => {
      const first = nextRevision(stored);
      const revision = first + (imported ? 1 : 0);
      await this.#announce(revision, imported ? first : lastGood(stored.revisions)?.revision, run);
      if (foreign && imported) {
        // With an upgrade under way, the live objects are a mixture of two states.
        const outcome = foreign.pending || foreign.run ? "interrupted" : "succeeded";
        const head = {
          ...importHead(imported, first, foreign.lastApplied),
          outcome,
          recordDigest: entryDigest(foreign),
        } as const;
        const saved = await this.#store(head, { render: imported, takenOver: [] }, run);
        result.previousRevision = this.#current = first;
        result.effects.lastGood = saved ? lastGood(stored.revisions)?.revision : undefined;
      }
      const takingOver = target.replaces !== undefined || stored.state.takingOver;
      const next = { ...this.#state(), takenOver: found.takenOver, takingOver };
      const state = stateBetween(stored.state, next, this.#installing);
      const { bundle, annotations } = record && !this.#installing ? record : target;
      this.#stage = "begun";
      await this.#write(
        {
          data: announcedData(this.work, run),
          bundle,
          annotations,
          state,
          revision: this.#installing ? revision : this.#current,
          run: this.#status("running", revision),
        },
        run,
      );
      Object.assign(result, { changed: true, revision });
      result.effects.takenOver.push(...found.takenOver);
      if (imported && !foreign)
        await this.#store(
          importHead(imported, first, timestamp(run)),
          { render: imported, takenOver: [] },
          run,
        );
      await this.#addRevision({ revision, outcome: "running" }, run);
    });
  });

  /** A run may need a revision even if every object has turned out to be as it should. */
  async #beginIfNew(): Promise<void> {
    const { record, revisions } = this.work.stored;
    const { bundle } = this.work.target;
    const entry = entryOf(this.work, this.run);
    const isNew =
      !record ||
      // A bundle's rollback must know which instances the run has adopted.
      (bundle !== undefined && record.bundle !== bundle) ||
      // Without a revision that says so, a second rollback would go further back.
      (this.work.result.operation === "rollback" && record.run?.revision !== undefined) ||
      without(entry.inventory, listedObjects(record)).length > 0 ||
      (this.#installing || this.#current
        ? revisions.at(-1)?.renderDigest !== this.#digest()
        : record.pending !== undefined || entryDigest(record) !== entryDigest(entry));
    if (isNew) await this.begin();
  }

  async finish(run: InstanceRun): Promise<void> {
    const { stored, result, target, progress, render } = this.work;
    if (!result.changed) await this.#beginIfNew();
    await this.#saveValues();
    const latest = stored.revisions.at(-1);
    if (result.changed) {
      await setOutcome(stored, { revision: result.revision ?? 0, outcome: "succeeded" }, run);
    } else if (
      latest?.outcome === "succeeded" &&
      (latest.revision === this.#current || latest.renderDigest === this.#digest())
    ) {
      result.revision = latest.revision;
    } else {
      // The cluster is as the render says, but no good revision says so.
      const revision = (result.revision = nextRevision(stored));
      result.changed = this.#installing || this.#current !== undefined;
      if (result.changed) await this.#announce(revision, lastGood(stored.revisions)?.revision, run);
      const operation = result.changed ? result.operation : "import";
      await this.#addRevision({ revision, outcome: "succeeded", operation }, run);
    }
    const entry = {
      ...entryOf(this.work, run),
      inventory: unite(progress.applied?.map(({ ref }) => ref)),
    };
    const pending = pendingObjects(this.work);
    const key = { ...run.instance, bundle: target.bundle };
    const data = withPending(key, encodeEntry(key, entry, key.bundle), {
      ...entry,
      inventory: pending,
    });
    // A take-over is complete only when Helm no longer has the object, nor the record as pending.
    const ids = idsOf(pending);
    const takingOver =
      target.replaces !== undefined || (target.restoring && stored.state.takingOver);
    const takenOver = [...borrowedBy(this.work).values()].filter(
      (it) => ids.has(inventoryId(it.ref)) || (takingOver && isFromRelease(it, key)),
    );
    await this.#write(
      {
        ...target,
        data,
        state: { ...this.#state(), takenOver, takingOver },
        revision: result.revision,
      },
      run,
    );
    this.#stage = "finished";
    await this.#evict(run);
    if (render.notes && result.changed && !target.restored)
      run.emit(notice(`notes:\n${render.notes.trimEnd()}`));
  }

  /** Records how the run ended. If that fails too, what `begin` wrote still holds. */
  async fail({ outcome, reason, waited }: Ending, run: InstanceRun): Promise<void> {
    const { stored, result, target } = this.work;
    // A run that was refused before its first write has left the instance as it was.
    if (this.#stage === "finished" || (this.#stage === "planned" && !waited)) return;
    if (this.#stage === "planned") await this.#beginIfNew();
    const found = await readRecord(run.instance, run);
    const ours = sameData(found, stored.record) || sameData(found, this.#attempted);
    if (this.#stage === "planned" && (!found || !ours)) return;
    const revision = result.changed ? result.revision : undefined;
    if (revision) await setOutcome(stored, { revision, outcome, reason }, run);
    // Another tool's write has dropped the list of what this run may have created.
    const entry = entryOf(this.work, run);
    const unlisted = ours
      ? []
      : without(unite(listedObjects(stored.record), entry.inventory), listedObjects(found));
    const instance = found?.data.instance ?? encodeEntry(run.instance, entry, target.bundle);
    const inventory = unite(found?.pending, unlisted);
    const data =
      found && unlisted.length === 0
        ? found.data
        : withPending(run.instance, instance, { ...entry, inventory });
    const status = {
      ...this.#status(outcome, revision),
      reason,
      ...(!found && { operation: "install" as const }),
    };
    stored.record = found;
    const state = { ...stored.state, neededDeleteData: this.work.session.neededDeleteData };
    await this.#write({ ...(found ?? target), data, state, run: status }, run);
    await this.#evict(run);
  }

  async #announce(revision: number, previous: number | undefined, run: InstanceRun): Promise<void> {
    const { operation, restored, module } = this.work.result;
    const { record } = this.work.stored;
    const change = {
      ...run.instance,
      operation,
      previous,
      revision,
      restored,
      version: module.version,
      formerBundle:
        record && record.bundle !== this.work.target.bundle ? (record.bundle ?? "") : undefined,
    };
    const plain = { ...run, cluster: this.plainCluster };
    this.#annotations =
      (await this.work.session.goal.bundle?.announce?.({ ...change, outcome: "running" }, plain)) ??
      {};
  }

  #status(outcome: UnfinishedRun["outcome"], revision: number | undefined): UnfinishedRun {
    const { operation, restored } = this.work.result;
    const id = this.run.lock?.holder.id ?? "";
    return {
      operation: this.#installing ? "install" : operation,
      outcome,
      time: timestamp(this.run),
      id,
      revision,
      restored,
    };
  }

  async #write(
    given: Omit<RecordContent, "annotations"> & Pick<Target, "annotations"> & { state: State },
    run: InstanceRun,
  ): Promise<void> {
    const content = { ...given, annotations: { ...given.annotations, ...this.#annotations } };
    this.#attempted = content;
    noteRecord(await saveRecord(this.work.stored, content, run), run);
  }

  async #addRevision(
    given: Pick<Revision, "revision" | "outcome"> & Partial<Revision>,
    run: InstanceRun,
  ) {
    const { stored, render, found, result, target } = this.work;
    const { operation, restored, module } = result;
    const head = {
      time: timestamp(run),
      operation,
      module,
      restored,
      annotations: { ...target.annotations, ...this.#annotations },
      previous: lastGood(stored.revisions)?.revision,
      recordDigest: entryDigest(entryOf(this.work, run)),
      renderDigest: this.#digest(),
    };
    await this.#store({ ...head, ...given }, { render, takenOver: found.takenOver }, run);
  }

  /** A quota or a policy that leaves no room for history must not stop the apply itself. */
  async #store(head: RevisionHead, body: RevisionBody, run: InstanceRun): Promise<boolean> {
    const { stored, session } = this.work;
    if (!stored.record) throw recordChangedError(run.instance);
    const giveUp = (why: string) => {
      run.emit(
        warning(`revision ${head.revision} was not saved, so it cannot be rolled back to: ${why}`),
      );
      return false;
    };
    const { namespace } = run.instance;
    const room = session.roomForRevisions.get(namespace) ?? Infinity;
    if (room <= 0) return giveUp("the run needs the rest of the quota of Secrets");
    session.roomForRevisions.set(namespace, room - 1);
    try {
      await addRevision(
        stored,
        { record: stored.record, head, body },
        { ...run, cluster: this.plainCluster },
      );
      return true;
    } catch (error) {
      if (!isRefusal(error, 400, 403, 413, 422)) throw error;
      return giveUp(error.message);
    }
  }

  async #evict(run: InstanceRun): Promise<void> {
    const { stored, result, session, progress } = this.work;
    const { historyMax: max = runTable.historyMax.default, rollbackOnFailure } = run.policy;
    // A later instance of the bundle may yet fail, and this one is then taken back.
    const undoable = rollbackOnFailure && session.goal.bundle ? result.effects.lastGood : undefined;
    const keep = progress.member.firstAttempt?.previous ?? undoable;
    await evictRevisions(stored, { max, keep }, run).catch(
      ifUserError((error) => run.emit(warning(`old revisions were not removed: ${error.message}`))),
    );
  }
}
