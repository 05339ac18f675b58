import { mapConcurrently } from "../../base/concurrency.js";
import { type Notice, notice, warning } from "../../base/context.js";
import { equalJson } from "../../base/data/json.js";
import { formatRef, type KubeObject, refKey, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { Cluster } from "../api/cluster.js";
import { isBuiltIn } from "../api/discovery-table.js";
import { conditionsOf, explain, findCondition } from "../api/fields.js";
import { byWatch, follow, versionOf } from "../api/follow.js";
import { judge, judgeMissing, type JudgeOptions, type ReadyTarget } from "./judge.js";
import type { Pending } from "./pending.js";
import { watchPods } from "./pod-watcher.js";
import { hasPods } from "./pods.js";
import { assess, groupKind, lacksStatus, reportsGeneration } from "./readiness.js";
import { inProgress, type Readiness } from "./status.js";
import { type PodFacts, withPods } from "./workload-pods.js";

export interface TrackerOptions extends JudgeOptions {
  /** `settled` also ends, without an error, on objects that have failed. Default `ready`. */
  until?: "ready" | "settled";
  /** A workload has failed as soon as one of its new Pods is known to be unable to start. */
  failFast?: boolean;
  /** Told once of each object that is not awaited, and of each cause that keeps a Pod down. */
  onNotice?: (notice: Notice) => void;
}

export interface Tracked extends ReadyTarget {
  /** `deleted`: its last state was seen. `missing`: it went unseen. */
  presence: "unread" | "present" | "deleted" | "missing";
  /** By its own rule, without its Pods. */
  verdict: Readiness;
  judging?: "running" | "again";
  /** How long a failure must last to count, and since when it has. */
  confirmation: number;
  failedSince?: number;
  /** The expiry of the verdict for which a timer is set. */
  timed?: number;
  /** A changed object as it was written, for as long as its controller may not have seen that. */
  written?: KubeObject;
  fix?: string;
}

/** Waits shorter than this never look at Pods. */
const podsAfter = 1000;

/** How long a controller has to answer a change, if its status names no generation. */
const reactionTime = 1000;

/** Keeps `pending` in step with the cluster, for a wait until objects are ready. */
export class ReadyTracker {
  readonly entries: Tracked[];
  private readonly pods = new Map<string, () => PodFacts>();
  private readonly told = new Set<string>();

  constructor(
    private readonly cluster: Cluster,
    targets: readonly ReadyTarget[],
    private readonly pending: Pending,
    private readonly options: TrackerOptions,
  ) {
    this.entries = [...new Map(targets.map((target) => [refKey(target.ref), target])).values()].map(
      (target) => ({
        ...target,
        presence: target.object ? "present" : "unread",
        verdict: inProgress("Not read yet"),
        confirmation: confirmationTime(target),
        written:
          this.options.until !== "settled" && hasUndatedStatus(target) ? target.object : undefined,
      }),
    );
  }

  /** Judges the states that were handed in. If all are ready, nothing is watched. */
  async prepare(): Promise<void> {
    await mapConcurrently(this.entries, 8, async (entry) => {
      if (entry.object) entry.verdict = await judge(this.cluster, entry.object, this.options);
    });
    for (const entry of this.entries) {
      const state = this.stateOf(entry);
      if (state.status !== "Current") this.pending.set(entry.ref, state);
    }
  }

  start(): void {
    // A changed object that looks ready may yet turn out not to be, while the others are awaited.
    const awaited = this.entries.filter((it) => this.pending.has(it.ref) || mayTurnUnready(it));
    for (const entry of awaited) {
      this.publish(entry);
      if (!entry.written) continue;
      this.pending.after(reactionTime, () => {
        entry.written = undefined;
        this.publish(entry);
      });
    }
    for (const { subject, members } of byWatch(awaited)) {
      const observer = {
        snapshot: (objects: readonly KubeObject[]) => {
          const byName = new Map(objects.map((object) => [object.metadata.name, object]));
          for (const [name, entry] of members) {
            const object = byName.get(name);
            this.see(
              entry,
              object ?? entry.object,
              object ? "present" : entry.presence === "deleted" ? "deleted" : "missing",
            );
          }
        },
        change: (object: KubeObject, deleted: boolean) => {
          const entry = members.get(object.metadata.name);
          if (entry && !isReplay(object, entry.object))
            this.see(entry, object, deleted ? "deleted" : "present");
        },
        trouble: (error: UserError) => {
          for (const entry of members.values())
            if (this.pending.has(entry.ref)) this.cannotRead(entry, error);
        },
      };
      const since = oldestVersion([...members.values()]);
      this.pending.run(follow(this.cluster, { ...subject, since }, observer, this.pending.signal));
    }
    this.pending.after(podsAfter, () => this.followPods(awaited));
  }

  private see(entry: Tracked, object: KubeObject | undefined, presence: Tracked["presence"]): void {
    const same =
      presence === entry.presence &&
      object?.metadata.resourceVersion === entry.object?.metadata.resourceVersion;
    if (same && entry.verdict.status !== "Unknown") return;
    Object.assign(entry, { object, presence });
    this.rejudge(entry);
  }

  private cannotRead(entry: Tracked, { message }: UserError): void {
    entry.verdict = { status: "Unknown", message };
    this.publish(entry);
  }

  /** A module's check may be slow, so states that arrive meanwhile are judged as one. */
  private rejudge(entry: Tracked): void {
    if (entry.judging) return void (entry.judging = "again");
    entry.judging = "running";
    const done = (verdict: Readiness) => {
      const again = entry.judging === "again";
      Object.assign(entry, { verdict, judging: undefined });
      this.publish(entry);
      if (again) this.rejudge(entry);
    };
    this.pending.run(this.verdictOn(entry).then(done));
  }

  private async verdictOn(entry: Tracked): Promise<Readiness> {
    const { object, presence } = entry;
    const { signal } = this.pending;
    if (object && presence === "present") {
      return judge(this.cluster, object, { ...this.options, signal }).catch((error: unknown) => {
        if (!(error instanceof UserError) || !["CONNECTION", "KUBE_DISCOVERY"].includes(error.code))
          throw error;
        return { status: "Unknown", message: error.message };
      });
    }
    const unfinished =
      object &&
      presence === "deleted" &&
      (await assess(object)).status !== "Current" &&
      !findCondition(object, "Failed", "True");
    return unfinished ? assess(undefined) : judgeMissing(this.cluster, entry, signal);
  }

  /** The entry's verdict, with what is known besides the object itself. */
  private stateOf({ ref, object, verdict, written }: Tracked): Readiness {
    if (verdict.held) {
      this.tell(refKey(ref), notice(`not waiting for ${formatRef(ref)}: ${verdict.message}`));
      return verdict;
    }
    if (!object) return verdict;
    if (written && verdict.status === "Current" && equalJson(written.status, object.status)) {
      return inProgress("Its controller may not have seen the change yet");
    }
    if (!hasPods(object) && groupKind(object) !== "/Pod") return verdict;
    const facts = this.pods.get(ref.namespace)?.() ?? { pods: [] };
    const state = withPods(object, verdict, { ...facts, failFast: this.options.failFast });
    for (const { pod, reason, detail } of state.troubled ?? []) {
      const cause = `${formatRef(refOf(pod))}: ${explain({ reason, message: detail })}`;
      this.tell(`${refKey(ref)} ${reason}`, warning(cause));
    }
    return state;
  }

  private tell(topic: string, message: Notice): void {
    if (this.told.has(topic) || this.pending.signal.aborted) return;
    this.told.add(topic);
    this.options.onNotice?.(message);
  }

  private publish(entry: Tracked): void {
    const { ref } = entry;
    const state = this.stateOf(entry);
    entry.fix = state.fix;
    if (state.expires !== undefined && state.expires !== entry.timed) {
      entry.timed = state.expires;
      this.pending.after(Math.max(state.expires - this.cluster.now(), 0) + 20, () => {
        entry.timed = undefined;
        this.rejudge(entry);
      });
    }
    if (state.status !== "Failed") entry.failedSince = undefined;
    if (state.status === "Current") return this.pending.delete(ref);
    this.pending.set(ref, state);
    if (state.status !== "Failed") return;
    const confirmation = Math.max(entry.confirmation, state.patience ?? 0);
    if (entry.failedSince === undefined) {
      entry.failedSince = performance.now();
      this.pending.after(confirmation + 20, () => this.publish(entry));
    }
    if (performance.now() - entry.failedSince < confirmation) return;
    if (this.options.until === "settled") this.pending.delete(ref);
    else this.pending.end("failed");
  }

  private followPods(awaited: readonly Tracked[]): void {
    const workloads = awaited.filter(
      ({ ref, object }) => this.pending.has(ref) && object && hasPods(object),
    );
    for (const namespace of new Set(workloads.map(({ ref }) => ref.namespace))) {
      const local = workloads.filter(({ ref }) => ref.namespace === namespace);
      const owners = local.flatMap(({ object }) => object ?? []);
      const changed = () => local.forEach((entry) => this.publish(entry));
      this.pods.set(
        namespace,
        watchPods(this.cluster, { namespace, owners }, this.pending, changed),
      );
    }
  }
}

/** Built-in kinds show at once that their status is behind. A custom resource need not. */
function mayTurnUnready({ ref, object, changed }: ReadyTarget): boolean {
  return Boolean(changed && object && !isBuiltIn(ref.group) && !lacksStatus(object));
}

function hasUndatedStatus(target: ReadyTarget): boolean {
  const { object } = target;
  if (!object || !mayTurnUnready(target)) return false;
  return conditionsOf(object).length > 0 && !reportsGeneration(object);
}

/**
 * A watch shows passing states too. Above all, a Deployment keeps the exceeded deadline of its last
 * rollout for a moment after its controller has taken up the next.
 */
function confirmationTime({ ref, object }: ReadyTarget): number {
  if (ref.group === "batch" && ref.kind === "Job") return 0;
  const deployment = object && groupKind(object) === "apps/Deployment";
  return deployment && findCondition(object, "Progressing", "False") ? 5000 : 1000;
}

function oldestVersion(entries: readonly Tracked[]): string | undefined {
  const versions = entries.map(({ object }) => versionOf(object));
  if (!versions.every((version) => version !== undefined)) return undefined;
  return String(versions.reduce((a, b) => (a < b ? a : b)));
}

/** A shared watch starts at the oldest of its objects, and so repeats the others' past. */
function isReplay(object: KubeObject, known: KubeObject | undefined): boolean {
  const [version, latest] = [versionOf(object), versionOf(known)];
  return version !== undefined && latest !== undefined && version < latest;
}
