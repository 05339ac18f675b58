import { formatRef, type KubeObject, type ObjectRef, refKey } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { Cluster } from "../api/cluster.js";
import { conditionsOf, textsAt } from "../api/fields.js";
import { byWatch, follow } from "../api/follow.js";
import { diagnose } from "./diagnose.js";
import type { ReadyTarget } from "./judge.js";
import { isDeadline, type ObjectState, Pending, type WaitOptions } from "./pending.js";
import { ReadyTracker, type TrackerOptions } from "./ready-tracker.js";
import type { Readiness } from "./status.js";

export { checkReady } from "./check.js";
export type { ReadyTarget } from "./judge.js";
export type { ObjectState, WaitOptions } from "./pending.js";

export interface ReadyOptions extends WaitOptions, TrackerOptions {}

const mostListed = 20;

/** Throws `WAIT_FAILED` or `WAIT_TIMEOUT`, with the causes in the error's notes. */
export async function waitForReady(
  cluster: Cluster,
  targets: readonly ReadyTarget[],
  options: ReadyOptions,
): Promise<void> {
  const pending = new Pending(options);
  const tracker = new ReadyTracker(cluster, targets, pending, options);
  await tracker.prepare();
  const outcome = await pending.outcome(() => tracker.start());
  if (outcome === "done") return;

  const entries = new Map(tracker.entries.map((entry) => [refKey(entry.ref), entry]));
  const suspects = pending
    .list()
    .filter(({ status }) => outcome === "timeout" || status === "Failed")
    .map((state) => ({ ...state, object: entries.get(refKey(state.ref))?.object }));
  const fix = suspects.map(({ ref }) => entries.get(refKey(ref))?.fix).find(Boolean);
  // The cause is worth a few seconds past the run's deadline, but not past Ctrl-C.
  const interrupt = new AbortController();
  const relay = () => isDeadline(options.signal.reason) || interrupt.abort(options.signal.reason);
  options.signal.addEventListener("abort", relay);
  const notes = await diagnose(cluster, suspects, interrupt.signal).finally(() =>
    options.signal.removeEventListener("abort", relay),
  );
  throw new UserError(
    outcome === "failed"
      ? {
          code: "WAIT_FAILED",
          message: `failed early due to stalled resources: ${listed(suspects)}`,
          notes,
          fix: fix ?? "correct the cause above and apply again",
        }
      : {
          code: "WAIT_TIMEOUT",
          message: `timeout waiting for: ${listed(suspects)}`,
          notes,
          fix:
            cluster.loginFailure?.()?.fix ??
            fix ??
            "correct the cause above and apply again, or raise --timeout",
        },
  );
}

function listed(states: readonly ObjectState[]): string {
  const items = states
    .slice(0, mostListed)
    .map(({ ref, status }) => `${formatRef(ref)} status: '${status}'`);
  if (states.length > mostListed) items.push(`and ${states.length - mostListed} more`);
  return `[${items.join(", ")}]`;
}

/** Ends when each object is gone or has another UID. Throws `WAIT_TIMEOUT`. */
export async function waitForDeletion(
  cluster: Cluster,
  targets: readonly { ref: ObjectRef; uid?: string }[],
  options: WaitOptions,
): Promise<void> {
  const pending = new Pending(options);
  for (const { ref } of targets) pending.set(ref, withGracePeriod(undefined));
  const outcome = await pending.outcome(() => {
    for (const { subject, members } of byWatch(targets)) {
      const see = (name: string, live: KubeObject | undefined) => {
        const target = members.get(name);
        if (!target || !pending.has(target.ref)) return;
        if (!live || (target.uid && live.metadata.uid !== target.uid)) pending.delete(target.ref);
        else pending.set(target.ref, withGracePeriod(live));
      };
      const observer = {
        snapshot(objects: readonly KubeObject[]) {
          const byName = new Map(objects.map((object) => [object.metadata.name, object]));
          for (const name of members.keys()) see(name, byName.get(name));
        },
        change: (object: KubeObject, deleted: boolean) =>
          see(object.metadata.name, deleted ? undefined : object),
        trouble({ message }: UserError) {
          for (const { ref } of members.values())
            if (pending.has(ref)) pending.set(ref, { status: "Unknown", message });
        },
      };
      // Several objects are found among all of their kind, which would be heavy in full.
      pending.run(
        follow(cluster, { ...subject, metadataOnly: members.size > 1 }, observer, pending.signal),
      );
    }
  });
  const [first, ...others] = pending.list();
  if (outcome === "done" || !first) return;
  const notes = others
    .slice(0, mostListed)
    .map(({ ref, message }) => `${formatRef(ref)}: ${message}`);
  if (others.length > mostListed) notes.push(`and ${others.length - mostListed} more`);
  throw new UserError({
    code: "WAIT_TIMEOUT",
    message: `${formatRef(first.ref)} termination timeout: ${first.message}`,
    notes,
    fix:
      cluster.loginFailure?.()?.fix ??
      "check that the controllers behind the finalizers are running, then run again",
  });
}

function withGracePeriod(live: KubeObject | undefined): Readiness {
  const finalizers = [
    ...textsAt(live, "metadata", "finalizers"),
    ...textsAt(live, "spec", "finalizers"),
  ];
  const held =
    finalizers.length > 0 ? `Held by the finalizers ${finalizers.join(", ")}` : "Being deleted";
  // A Namespace says in its conditions what is left in it.
  const remains =
    live?.kind === "Namespace" ? conditionsOf(live).filter(({ status }) => status === "True") : [];
  return {
    status: "Terminating",
    message: [held, ...remains.map(({ message }) => message)].join("; "),
  };
}
