import { notice, warning } from "../../base/context.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { sleep } from "../../base/time.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { findCondition } from "../../kube/api/fields.js";
import { podsOf } from "../../kube/readiness/diagnose.js";
import { isObserved, livePods, stuckPods } from "../../kube/readiness/workload-pods.js";
import { type InstanceRun, phase, write } from "../run-context.js";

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
  const [ref, { uid }] = [refOf(pod), pod.metadata];
  const state = await write(run, (to) => run.cluster.delete(ref, { ...to, uid })).catch(
    tolerate(409),
  );
  if (!state || state === "absent") return;
  run.emit(
    notice(`${formatRef(ref)} deleted: it is not ready, so Kubernetes would not replace it`),
  );
}
