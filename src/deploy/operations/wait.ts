import { notice, warning } from "../../base/context.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { findCondition } from "../../kube/api/fields.js";
import { podsOf } from "../../kube/readiness/diagnose.js";
import type { CustomCheck } from "../../kube/readiness/readiness.js";
import {
  type ObjectState,
  type ReadyTarget,
  waitForDeletion,
  waitForReady,
} from "../../kube/readiness/wait.js";
import { isObserved, livePods, stuckPods } from "../../kube/readiness/workload-pods.js";
import type { HookEvent } from "../../render/types.js";
import { phase } from "../../store/context.js";
import type { InstanceContext, InstanceRun } from "../types.js";

export function awaitReady(
  targets: readonly ReadyTarget[],
  options: { custom?: CustomCheck; until: "ready" | "settled" },
  context: InstanceRun,
): Promise<void> {
  const { cluster, signal, timeout, emit: onNotice } = context;
  const { failFast } = context.policy;
  return reporting("ready", context, (onPending) =>
    waitForReady(cluster, targets, { ...options, signal, timeout, failFast, onNotice, onPending }),
  );
}

/** After this long, a wait may be one that only a later hook would end. */
const hookPatience = 10_000;

/** Helm does not wait by default, so a chart's Pods may need its `post-` hook in order to become ready. */
export async function namingHooks(
  event: HookEvent | undefined,
  wait: Promise<void>,
  run: InstanceRun,
) {
  if (!event) return wait;
  const message = `the ${event} hooks run only once these objects are ready`;
  const fix = "if the objects need those hooks, pass --wait=false";
  const delay = Math.min(hookPatience, run.timeout / 2);
  const timer = setTimeout(() => run.emit(notice(message, { fix })), delay);
  try {
    await wait;
  } catch (error) {
    if (!(error instanceof UserError) || !hasCode(error, "WAIT_TIMEOUT", "WAIT_FAILED"))
      throw error;
    const notes = [...(error.notes ?? []), `${message}; ${fix}`];
    throw new UserError({ code: error.code, message: error.message, notes, fix: error.fix });
  } finally {
    clearTimeout(timer);
  }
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

/** The one place that deletes an instance's object. Its callers have asked the rules in `removal/`. */
export function deleteObject({ ref, uid }: { ref: ObjectRef; uid?: string }, run: InstanceRun) {
  return phase(run, `deleting ${formatRef(ref)}`, ({ cluster, signal }) =>
    // eslint-disable-next-line no-restricted-syntax
    cluster.delete(ref, { signal, uid, propagation: "Background" }),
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

/**
 * Deletes the Pods of a bad revision that keep a StatefulSet from going back. Their claims stay.
 * Only a rollback does this, since it returns to a template that is known to work.
 */
export async function replaceStuckPods(refs: readonly ObjectRef[], run: InstanceRun) {
  for (const ref of refs.filter(({ group, kind }) => group === "apps" && kind === "StatefulSet")) {
    try {
      await phase(run, `replacing the Pods of ${formatRef(ref)}`, (run) => replace(ref, run));
    } catch (error) {
      if (!isRefusal(error, 403)) throw error;
      run.emit(warning(`a stuck Pod of ${formatRef(ref)} is not replaced: ${error.message}`));
    }
  }
}

async function replace(ref: ObjectRef, run: InstanceRun): Promise<void> {
  const { cluster, signal } = run;
  for (; ; await sleep(100, signal)) {
    const owner = await cluster.get(ref, { signal });
    const pods = owner ? livePods(owner, await podsOf(cluster, owner, signal)) : [];
    if (!owner || pods.every((pod) => findCondition(pod, "Ready", "True"))) return;
    // Until its controller has seen the change, a deleted Pod would come back as it was.
    if (!isObserved(owner)) continue;
    for (const pod of stuckPods(owner, pods)) await remove(pod, run);
    return;
  }
}

async function remove(pod: KubeObject, run: InstanceRun): Promise<void> {
  const ref = refOf(pod);
  const state = await deleteObject({ ref, uid: pod.metadata.uid }, run).catch(tolerate(409));
  if (!state || state === "absent") return;
  run.emit(
    notice(`${formatRef(ref)} deleted: it is not ready, so Kubernetes would not replace it`),
  );
}
