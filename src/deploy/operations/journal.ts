import { recoverRender } from "../../adopt/go-timoni.js";
import { once } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import type { ObjectRef } from "../../base/data/object.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { isRefusal } from "../../kube/api/errors.js";
import type { Render } from "../../render/types.js";
import { cleanUp, type InstanceRun, phase } from "../../store/context.js";
import {
  addRevision,
  currentRevision,
  defaultHistoryMax,
  evictRevisions,
  lastGood,
  nextRevision,
  setOutcome,
  type Stored,
} from "../../store/history.js";
import { sameInventory, unite, without } from "../../store/inventory.js";
import {
  checkRecordSize,
  encodeState,
  type InstanceState,
  listedObjects,
  neverInstalled,
  type RecordContent,
  recordType,
  stateDigest,
  type UnfinishedRun,
  withPending,
} from "../../store/record.js";
import {
  migrateRecord,
  readRecord,
  recordChangedError,
  sameData,
  writeRecord,
} from "../../store/records.js";
import {
  renderDigest,
  type Revision,
  type RevisionBody,
  type RevisionHead,
} from "../../store/revision.js";
import { timestamp } from "../../store/secret.js";
import { noteRecord } from "../removal/neighbours.js";
import type { RunResult } from "../types.js";

/** What a run sets out to do. */
export interface Intent extends RevisionBody {
  operation: RunResult["operation"];
  inventory: readonly ObjectRef[];
  bundle: string | undefined;
  annotations: Readonly<Record<string, string>>;
  restored?: number;
  historyMax?: number;
}

/**
 * Keeps the record and the history a step ahead of the objects: whenever the run dies, the record
 * lists all that it may have created. A run that changes nothing writes the record once, and one
 * that is refused before its first write leaves no trace.
 */
export class Journal {
  /** The revision that this run added. */
  revision: number | undefined;
  /** The cluster has refused to store the state before the run, so there is none to go back to. */
  baselineLost = false;
  /** Where the run is, as in `applying app`. */
  doing = "starting";
  readonly #stored: Stored;
  readonly #intent: Intent;
  readonly #run: InstanceRun;
  readonly #installing: boolean;
  /** The revision that the stored `instance` key stands for. */
  #current: number | undefined;
  #begun = false;
  /** A write whose answer may have been lost. */
  #attempted: RecordContent | undefined;
  readonly #digest = once(() => renderDigest(this.#intent.render));

  /** Writes nothing, and throws if the record would not fit. A preview makes one for that check. */
  constructor(stored: Stored, intent: Intent, run: InstanceRun) {
    [this.#stored, this.#intent, this.#run] = [stored, intent, run];
    this.#installing = neverInstalled(stored.record);
    this.#current = currentRevision(stored)?.revision;
    checkRecordSize(run.instance, { instance: this.#encode(intent.inventory) });
    checkRecordSize(run.instance, this.#declared(undefined).data);
  }

  get begun(): boolean {
    return this.#begun;
  }

  /** Whether the run needs a revision even if every object turns out to be as it should. */
  get #needsRevision(): boolean {
    const { record, revisions } = this.#stored;
    const { inventory } = this.#intent;
    if (!record || without(inventory, listedObjects(record)).length > 0) return true;
    if (this.#installing || this.#current) return revisions.at(-1)?.renderDigest !== this.#digest();
    return record.pending !== undefined || stateDigest(record) !== stateDigest(this.#state());
  }

  async open(): Promise<void> {
    const { record } = this.#stored;
    if (record && record.secret.type !== recordType && this.#stored.secrets.size === 0) {
      this.#stored.record = await migrateRecord(record, this.#run);
    }
  }

  /** For a run that has come to its end, or to a wait that failed, without having to write. */
  async beginIfNew(): Promise<void> {
    if (!this.#begun && this.#needsRevision) await this.begin();
  }

  /** Must have resolved before any object is written. */
  readonly begin = once(() =>
    phase(this.#run, "writing the record", async (run) => {
      await this.#saveBaseline(run);
      const { replaces } = this.#intent.render;
      const imported =
        replaces && !lastGood(this.#stored.revisions) ? nextRevision(this.#stored) : undefined;
      const revision = nextRevision(this.#stored) + (imported ? 1 : 0);
      const content = this.#declared(revision);
      this.#begun = true;
      await this.#write({ ...content, run: this.#status("running", revision) }, run);
      this.revision = revision;
      if (replaces && imported) await this.#saveRelease(replaces, imported, run);
      await this.#addRevision({ revision, outcome: "running" }, run);
    }),
  );

  /** Go Timoni takes no lock, so it may have applied the objects that this run is about to prune. */
  async checkUnchanged(run: InstanceRun): Promise<void> {
    const record = await readRecord(run.instance, run);
    if (!sameData(record, this.#stored.record)) throw recordChangedError(run.instance);
  }

  /** `remaining`: objects of earlier runs that are still to be pruned. */
  async finish(inventory: readonly ObjectRef[], remaining: readonly ObjectRef[], run: InstanceRun) {
    const { bundle, annotations } = this.#intent;
    const latest = this.#stored.revisions.at(-1);
    if (this.revision) {
      await setOutcome(this.#stored, { revision: this.revision, outcome: "succeeded" }, run);
      this.#current = this.revision;
    } else if (latest?.outcome === "succeeded" && this.#describes(latest)) {
      this.#current = latest.revision;
    } else {
      // The cluster is as the render says, but no good revision says so.
      const revision = nextRevision(this.#stored);
      const imported = !this.#installing && !this.#current;
      if (!imported) this.revision = revision;
      const operation = imported ? "import" : this.#intent.operation;
      await this.#addRevision({ revision, outcome: "succeeded", operation }, run);
      this.#current = revision;
    }
    const instance = this.#encode(inventory);
    const data = remaining.length > 0 ? this.#withPending(instance, remaining) : { instance };
    await this.#write({ data, bundle, annotations, revision: this.#current }, run);
    await this.#evict(run);
  }

  /** Records how the run ended. If that fails too, what `begin` wrote still holds. */
  async fail({ outcome, reason }: RunEnding, run: InstanceRun): Promise<void> {
    if (!this.#begun && outcome === "interrupted") return;
    const found = await readRecord(run.instance, run);
    const ours = sameData(found, this.#stored.record) || sameData(found, this.#attempted);
    if (!this.#begun && (!found || !ours)) return;
    if (this.revision) {
      await setOutcome(this.#stored, { revision: this.revision, outcome, reason }, run);
    }
    // Another tool's write has dropped the list of what this run may have created.
    const all = unite(listedObjects(this.#stored.record), this.#intent.inventory);
    const unlisted = ours ? [] : without(all, listedObjects(found));
    const base = found ?? this.#declared(undefined, true);
    const data =
      found && unlisted.length > 0
        ? this.#withPending(found.data.instance, unite(found.pending, unlisted))
        : base.data;
    const status = { ...this.#status(outcome, this.revision), reason };
    if (!found) status.operation = "install";
    this.#stored.record = found;
    await this.#write({ ...base, data, run: status }, run);
    await this.#evict(run);
  }

  /** Whether a revision is what this run, having changed nothing, found on the cluster. */
  #describes({ revision, renderDigest }: RevisionHead): boolean {
    return revision === this.#current || renderDigest === this.#digest();
  }

  #state(inventory = this.#intent.inventory): InstanceState {
    const { module, values, images } = this.#intent.render;
    return { module, values, images, inventory: [...inventory], lastApplied: timestamp(this.#run) };
  }

  #encode(inventory: readonly ObjectRef[], more?: Partial<InstanceState>): string {
    const state = { ...this.#state(inventory), ...more };
    return encodeState(this.#run.instance, state, this.#intent.bundle);
  }

  #withPending(instance: string, inventory: readonly ObjectRef[], settled?: readonly ObjectRef[]) {
    const key = { ...this.#run.instance, bundle: this.#intent.bundle };
    return withPending(key, instance, { ...this.#state(inventory), settled });
  }

  /** The record that announces the run. `pending` grows with each attempt, and loses nothing. */
  #declared(revision: number | undefined, installing = this.#installing): RecordContent {
    const { record } = this.#stored;
    const { inventory, bundle, annotations } = this.#intent;
    if (!record || installing) {
      const instance = this.#encode(inventory, { images: [] });
      const earlier = without(listedObjects(record), inventory);
      const data = earlier.length > 0 ? this.#withPending(instance, earlier) : { instance };
      return { data, bundle, annotations, revision };
    }
    const settled = !record.pending && sameInventory(record.inventory, inventory);
    const all = unite(record.pending, inventory);
    const data = settled
      ? record.data
      : this.#withPending(record.data.instance, all, record.inventory);
    return {
      data,
      bundle: record.bundle,
      annotations: record.annotations,
      revision: this.#current,
    };
  }

  #status(outcome: UnfinishedRun["outcome"], revision: number | undefined): UnfinishedRun {
    const operation = this.#installing ? "install" : this.#intent.operation;
    const id = this.#run.lock?.holder.id ?? "";
    const { restored } = this.#intent;
    return { operation, outcome, time: timestamp(this.#run), id, revision, restored };
  }

  async #write(content: RecordContent, run: InstanceRun): Promise<void> {
    this.#attempted = content;
    this.#stored.record = await writeRecord(content, this.#stored.record, run);
    noteRecord(this.#stored.record, run);
  }

  /** Saves the state that another tool left, so that there is something to roll back to. */
  async #saveBaseline(run: InstanceRun): Promise<void> {
    const { record } = this.#stored;
    if (!record || this.#installing || this.#current) return;
    const render = await recoverRender(record, run);
    const revision = nextRevision(this.#stored);
    const head = {
      revision,
      time: record.lastApplied,
      operation: "import",
      // With an upgrade under way, the live objects are a mixture of two states.
      outcome: record.pending ? "interrupted" : "succeeded",
      module: record.module,
      annotations: {},
      recordDigest: stateDigest(record),
      renderDigest: renderDigest(render),
    } as const;
    this.baselineLost = !(await this.#store(
      { record, head, body: { render, takenOver: [] } },
      run,
    ));
    this.#current = revision;
  }

  /** Saves a Helm release's manifest as the revision to go back to. */
  async #saveRelease(render: Render, revision: number, run: InstanceRun): Promise<void> {
    const { record } = this.#stored;
    if (!record) throw recordChangedError(run.instance);
    const digests = { recordDigest: "", renderDigest: renderDigest(render) };
    const about = { revision, time: timestamp(run), module: render.module, annotations: {} };
    const head = { ...about, ...digests, operation: "import", outcome: "succeeded" } as const;
    await this.#store({ record, head, body: { render, takenOver: [] } }, run);
  }

  async #addRevision(
    given: Pick<Revision, "revision" | "outcome"> & Partial<Revision>,
    run: InstanceRun,
  ): Promise<void> {
    const { record, revisions } = this.#stored;
    if (!record) throw recordChangedError(run.instance);
    const { render, takenOver, operation, annotations, restored } = this.#intent;
    const head = {
      time: timestamp(run),
      operation,
      module: render.module,
      previous: lastGood(revisions)?.revision,
      restored,
      annotations,
      recordDigest: stateDigest(this.#state()),
      renderDigest: this.#digest(),
      ...given,
    };
    const own = { ...render, replaces: undefined, drawnAfter: undefined };
    await this.#store({ record, head, body: { render: own, takenOver } }, run);
  }

  /** A quota or a policy that leaves no room for history must not stop the apply itself. */
  async #store(revision: Parameters<typeof addRevision>[1], run: InstanceRun): Promise<boolean> {
    try {
      await addRevision(this.#stored, revision, { ...run, room: undefined });
      return true;
    } catch (error) {
      if (!isRefusal(error, 400, 403, 413, 422)) throw error;
      const message = `revision ${revision.head.revision} was not saved, so it cannot be rolled back to`;
      run.emit(warning(`${message}: ${error.message}`));
      return false;
    }
  }

  async #evict(run: InstanceRun): Promise<void> {
    try {
      await evictRevisions(this.#stored, this.#intent.historyMax ?? defaultHistoryMax, run);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      run.emit(warning(`old revisions were not removed: ${error.message}`));
    }
  }
}

const longestReason = 300;

export interface RunEnding {
  outcome: "failed" | "interrupted";
  /** One short line, for an annotation and a table cell. */
  reason: string;
}

/** Has `record` write how a run ended. If even that fails, the run will show as interrupted. */
export async function recordEnding(
  { error, doing }: { error: unknown; doing: string },
  run: InstanceRun,
  record: (ending: RunEnding, run: InstanceRun) => Promise<void>,
): Promise<RunEnding["outcome"]> {
  const stopped = run.signal.aborted && !run.lock?.lost.aborted;
  const message = errorMessage(error);
  const [line = ""] = run.scope.secrets.mask(message).split("\n", 1);
  const short =
    line.length > longestReason ? `${[...line].slice(0, longestReason).join("")}…` : line;
  const ending: RunEnding = stopped
    ? { outcome: "interrupted", reason: `stopped while ${doing}` }
    : { outcome: "failed", reason: short };
  try {
    await cleanUp(run, (run) => record(ending, run));
  } catch (failure) {
    if (!(failure instanceof UserError)) throw failure;
  }
  return ending.outcome;
}
