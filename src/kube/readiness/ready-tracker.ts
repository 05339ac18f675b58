import { mapConcurrently } from "../../base/concurrency.js";
import { type KubeObject, refKey } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { Cluster } from "../api/cluster.js";
import { findCondition } from "../api/fields.js";
import { byWatch, follow, versionOf } from "../api/follow.js";
import { judge, judgeMissing, type JudgeOptions, type ReadyTarget } from "./judge.js";
import type { Pending } from "./pending.js";
import { hasPods, podKind, sharedSelector, withPods } from "./pods.js";
import { assess, groupKind } from "./readiness.js";
import { inProgress, type Readiness } from "./status.js";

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
}

/** Waits shorter than this never look at Pods. */
const podsAfter = 1000;

/** Keeps `pending` in step with the cluster, for a wait until objects are ready. */
export class ReadyTracker {
  readonly entries: Tracked[];
  private readonly pods = new Map<string, Map<string, KubeObject>>();

  constructor(
    private readonly cluster: Cluster,
    targets: readonly ReadyTarget[],
    private readonly pending: Pending,
    private readonly options: JudgeOptions & { failFast: boolean },
  ) {
    this.entries = [...new Map(targets.map((target) => [refKey(target.ref), target])).values()].map(
      (target) => ({
        ...target,
        presence: target.object ? "present" : "unread",
        verdict: inProgress("Not read yet"),
        confirmation: confirmationTime(target),
      }),
    );
  }

  /** Judges the states that were handed in. Those that are ready are not looked at again. */
  async prepare(): Promise<void> {
    await mapConcurrently(this.entries, 8, async (entry) => {
      if (entry.object) entry.verdict = await judge(this.cluster, entry.object, this.options);
    });
    for (const { ref, verdict } of this.entries)
      if (verdict.status !== "Current") this.pending.set(ref, verdict);
  }

  start(): void {
    const awaited = this.entries.filter(({ ref }) => this.pending.has(ref));
    for (const entry of awaited) this.publish(entry);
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

  private publish(entry: Tracked): void {
    const { ref, object, verdict } = entry;
    const pods = object && hasPods(object) ? this.pods.get(ref.namespace) : undefined;
    const state = object && pods ? withPods(object, verdict, pods.values()) : verdict;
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
    if (entry.failedSince === undefined) {
      entry.failedSince = performance.now();
      this.pending.after(entry.confirmation + 20, () => this.publish(entry));
    }
    if (performance.now() - entry.failedSince < entry.confirmation) return;
    if (this.options.failFast) this.pending.end("failed");
    else this.pending.delete(ref);
  }

  private followPods(awaited: readonly Tracked[]): void {
    const owners = awaited.filter(
      ({ ref, object }) => this.pending.has(ref) && object && hasPods(object),
    );
    for (const namespace of new Set(owners.map(({ ref }) => ref.namespace))) {
      const local = owners.filter(({ ref }) => ref.namespace === namespace);
      const pods = new Map<string, KubeObject>();
      this.pods.set(namespace, pods);
      let due = false;
      const changed = () => {
        if (due) return;
        due = true;
        this.pending.after(100, () => {
          due = false;
          for (const entry of local) this.publish(entry);
        });
      };
      const observer = {
        snapshot(objects: readonly KubeObject[]) {
          pods.clear();
          for (const pod of objects) pods.set(pod.metadata.name, pod);
          changed();
        },
        change(pod: KubeObject, deleted: boolean) {
          if (deleted) pods.delete(pod.metadata.name);
          else pods.set(pod.metadata.name, pod);
          changed();
        },
        // Pods only add detail, so a user who may not read them waits all the same.
        trouble: () => pods.clear(),
      };
      const labelSelector = sharedSelector(local.flatMap(({ object }) => object ?? []));
      this.pending.run(
        follow(
          this.cluster,
          { kind: podKind, namespace, labelSelector },
          observer,
          this.pending.signal,
        ),
      );
    }
  }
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
