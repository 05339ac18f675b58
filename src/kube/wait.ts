import { UserError } from "../base/errors.js";
import { formatRef, type KubeObject, type ObjectRef } from "../base/object.js";
import { sleep } from "../base/time.js";
import type { Cluster } from "./cluster.js";
import { assess, type CustomCheck, type Readiness } from "./readiness.js";

export interface ObjectState extends Readiness {
  ref: ObjectRef;
}

export interface WaitOptions {
  signal: AbortSignal;
  /** Milliseconds. */
  timeout: number;
  /** Called with what is still awaited, whenever that changes. Not called if nothing is. */
  onPending?: (pending: readonly ObjectState[]) => void;
}

export interface ReadyTarget {
  ref: ObjectRef;
  /** The live state as last seen. If it is ready, the wait costs no request. */
  object?: KubeObject;
}

export interface ReadyOptions extends WaitOptions {
  custom?: CustomCheck;
  /** `settled` also ends, without an error, on objects that have failed. Default `ready`. */
  until?: "ready" | "settled";
}

/** Throws `WAIT_FAILED` or `WAIT_TIMEOUT`, with the causes in the error's notes. */
export async function waitForReady(
  cluster: Cluster,
  targets: readonly ReadyTarget[],
  { signal, timeout, custom, onPending, until = "ready" }: ReadyOptions,
): Promise<void> {
  for (const deadline = Date.now() + timeout; ; await sleep(100, signal)) {
    const states = await checkReady(cluster, targets, { signal, custom });
    const stalled = states.filter(({ status }) => status === "Failed");
    if (until === "ready" && stalled.length > 0) {
      const message = `failed early due to stalled resources: ${listed(stalled)}`;
      throw new UserError({ code: "WAIT_FAILED", message });
    }
    const pending = states.filter(({ status }) => status !== "Current" && status !== "Failed");
    if (pending.length === 0) return;
    onPending?.(pending);
    if (Date.now() < deadline) continue;
    throw new UserError({
      code: "WAIT_TIMEOUT",
      message: `timeout waiting for: ${listed(pending)}`,
    });
  }
}

/**
 * One look by the rules of the wait, in the order of `targets`. `desired` is the object as it was
 * rendered: a missing Job that has a TTL in it has finished.
 */
export async function checkReady(
  cluster: Cluster,
  targets: readonly (ReadyTarget & { desired?: KubeObject })[],
  { signal, custom }: { signal: AbortSignal; custom?: CustomCheck },
): Promise<ObjectState[]> {
  return Promise.all(
    targets.map(async ({ ref }) => ({
      ref,
      ...(await assess(await cluster.get(ref, { signal }), { custom })),
    })),
  );
}

/** Ends when each object is gone or has another UID. Throws `WAIT_TIMEOUT`. */
export async function waitForDeletion(
  cluster: Cluster,
  targets: readonly { ref: ObjectRef; uid?: string }[],
  { signal, timeout, onPending }: WaitOptions,
): Promise<void> {
  const deadline = Date.now() + timeout;
  for (const { ref, uid } of targets) {
    for (; ; await sleep(100, signal)) {
      const live = await cluster.get(ref, { signal });
      if (!live || (uid && live.metadata.uid !== uid)) break;
      onPending?.([{ ref, ...(await assess(live)) }]);
      if (Date.now() < deadline) continue;
      throw new UserError({
        code: "WAIT_TIMEOUT",
        message: `${formatRef(ref)} termination timeout`,
      });
    }
  }
}

function listed(states: readonly ObjectState[]): string {
  return `[${states.map(({ ref, status }) => `${formatRef(ref)} status: '${status}'`).join(", ")}]`;
}
