import type { ObjectRef } from "../../base/data/object.js";
import type { CustomCheck } from "../../kube/readiness/readiness.js";
import {
  type ObjectState,
  type ReadyTarget,
  waitForDeletion,
  waitForReady,
} from "../../kube/readiness/wait.js";
import type { InstanceRun } from "../run-context.js";
import type { InstanceContext } from "../types.js";

export function awaitReady(
  targets: readonly ReadyTarget[],
  options: { custom?: CustomCheck; until: "ready" | "settled" },
  context: InstanceRun,
): Promise<void> {
  const { cluster, signal, timeout, failFast, emit: onNotice } = context;
  return reporting("ready", context, (onPending) =>
    waitForReady(cluster, targets, { ...options, signal, timeout, failFast, onNotice, onPending }),
  );
}

export async function awaitDeletion(
  targets: readonly { ref: ObjectRef; uid?: string }[],
  context: InstanceContext,
): Promise<void> {
  const { cluster, signal, timeout } = context;
  if (targets.length === 0) return;
  await reporting("deleted", context, (onPending) =>
    waitForDeletion(cluster, targets, { signal, timeout, onPending }),
  );
}

/** Emits what is pending, and that nothing is once the wait has ended, however it ended. */
async function reporting(
  until: "ready" | "deleted",
  { emit }: InstanceContext,
  wait: (onPending: (pending: readonly ObjectState[]) => void) => Promise<void>,
): Promise<void> {
  let shown = false;
  try {
    await wait((pending) => {
      shown = pending.length > 0;
      emit({ type: "waiting", until, pending });
    });
  } finally {
    if (shown) emit({ type: "waiting", until, pending: [] });
  }
}
