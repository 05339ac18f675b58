import type { KubeObject } from "../../base/data/object.js";
import type { Cluster, KindRef } from "../api/cluster.js";
import { follow } from "../api/follow.js";
import type { Pending } from "./pending.js";
import { podKind, sharedSelector, troubleOf } from "./pods.js";
import type { PodFacts } from "./workload-pods.js";

const replicaSetKind = { group: "apps", version: "v1", kind: "ReplicaSet" };

/** Changes within this time are reported as one. */
const reportInterval = 100;

/** Follows the Pods of some workloads in one namespace until the wait ends. */
export function watchPods(
  cluster: Cluster,
  { namespace, owners }: { namespace: string; owners: readonly KubeObject[] },
  pending: Pending,
  onChange: () => void,
): () => PodFacts {
  let replicaSets: Map<string, KubeObject> | undefined;
  let due = false;
  const changed = () => {
    if (due) return;
    due = true;
    pending.after(reportInterval, () => {
      due = false;
      const needed = !replicaSets && owners.some(({ kind }) => kind === "Deployment");
      if (needed && [...pods.values()].some(troubleOf)) replicaSets = mirror(replicaSetKind);
      onChange();
    });
  };

  const mirror = (kind: KindRef) => {
    const known = new Map<string, KubeObject>();
    const observer = {
      snapshot(objects: readonly KubeObject[]) {
        known.clear();
        for (const object of objects) known.set(object.metadata.name, object);
        changed();
      },
      change(object: KubeObject, deleted: boolean) {
        if (deleted) known.delete(object.metadata.name);
        else known.set(object.metadata.name, object);
        changed();
      },
      // They only add detail, so a user who may not read them waits all the same.
      trouble: () => known.clear(),
    };
    const labelSelector = sharedSelector(owners);
    const subject = { kind, namespace, labelSelector, metadataOnly: kind !== podKind };
    pending.run(follow(cluster, subject, observer, pending.signal));
    return known;
  };

  const pods = mirror(podKind);
  return () => ({ pods: pods.values(), replicaSets: replicaSets?.values() });
}
