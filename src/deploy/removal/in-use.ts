import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { dig, isObject, type Json, listOf, textOf } from "../../base/data/json.js";
import {
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
  splitApiVersion,
} from "../../base/data/object.js";
import { tolerate } from "../../kube/api/errors.js";
import { findCondition } from "../../kube/api/fields.js";
import { parallelRequests } from "../../store/context.js";
import { among, inventoryId } from "../../store/inventory.js";
import type { InstanceRun } from "../types.js";

/** Where a Pod's spec names an object: by the key of the field, or that of its parent. */
const references: Record<string, RegExp> = {
  "/ConfigMap": /\.(configMap|configMapRef|configMapKeyRef)\.name$/,
  "/Secret": /\.(secretName|(secret|\w*[sS]ecretRef|secretKeyRef|imagePullSecrets)\.name)$/,
  "/ServiceAccount": /\.serviceAccountName$/,
  "/PersistentVolumeClaim": /\.claimName$/,
};

const jobKind = { group: "batch", version: "v1", kind: "Job" };
const podKind = { group: "", version: "v1", kind: "Pod" };

/** What the run makes of the cluster's workloads. */
interface Changes {
  rendered: readonly KubeObject[];
  removed: readonly ObjectRef[];
}

/** By id: an unfinished Job or Pod that names the object, and that the run neither removes nor replaces. */
export async function findUsers(refs: readonly ObjectRef[], changes: Changes, run: InstanceRun) {
  const users = new Map<string, ObjectRef>();
  const named = refs.filter((ref) => references[kindKey(ref)]);
  await mapConcurrently(
    groupBy(named, (it) => it.namespace),
    parallelRequests,
    async (same) => {
      const unfinished = await listUnfinished(same[0]?.namespace, run);
      for (const ref of same) {
        const user = unfinished.find((it) => names(it.spec, ref) && goesOnUsing(it, ref, changes));
        if (user) users.set(inventoryId(ref), refOf(user));
      }
    },
  );
  return users;
}

async function listUnfinished(namespace: string | undefined, { cluster, signal }: InstanceRun) {
  const fieldSelector = "status.phase!=Succeeded,status.phase!=Failed";
  const [jobs, pods] = await Promise.all([
    cluster.list(jobKind, { namespace, signal }).catch(tolerate(403)),
    cluster.list(podKind, { namespace, signal, fieldSelector }).catch(tolerate(403)),
  ]);
  const hasEnded = (job: KubeObject) =>
    ["Complete", "Failed"].some((type) => findCondition(job, type, "True"));
  return [
    ...(jobs?.items ?? []).filter((it) => !hasEnded(it)),
    // A Job speaks for its Pods.
    ...(pods?.items ?? []).filter((it) => !jobs || workloadOf(it)?.kind !== "Job"),
  ].filter(({ metadata }) => !metadata.deletionTimestamp);
}

function names(value: Json | undefined, ref: ObjectRef, path = ""): boolean {
  if (Array.isArray(value)) return value.some((item) => names(item, ref, path));
  if (isObject(value))
    return Object.entries(value).some(([key, it]) => names(it, ref, `${path}.${key}`));
  return value === ref.name && references[kindKey(ref)]?.test(path) === true;
}

function goesOnUsing(user: KubeObject, ref: ObjectRef, { rendered, removed }: Changes): boolean {
  const self = refOf(user);
  const workload = workloadOf(user);
  if (among([self, ...(workload ? [workload] : [])], removed).length > 0) return false;
  // A CronJob's new template does not replace the Jobs that it has made.
  const maker = workload && workload.kind !== "CronJob" ? workload : self;
  const next = rendered.find((it) => inventoryId(refOf(it)) === inventoryId(maker));
  return (
    !next || names(next.spec, ref) || dig(next, "spec", "updateStrategy", "type") === "OnDelete"
  );
}

/** What has made a Job or Pod. A Deployment's ReplicaSet has its name, and then the Pods' hash. */
function workloadOf({ metadata }: KubeObject): ObjectRef | undefined {
  const owner = listOf(metadata.ownerReferences).find((it) => dig(it, "controller"));
  if (!owner) return undefined;
  const field = (key: string) => textOf(dig(owner, key));
  const ref = {
    ...splitApiVersion(field("apiVersion")),
    kind: field("kind"),
    namespace: metadata.namespace ?? "",
    name: field("name"),
  };
  const suffix = `-${metadata.labels?.["pod-template-hash"]}`;
  if (ref.kind !== "ReplicaSet" || !ref.name.endsWith(suffix)) return ref;
  return { ...ref, kind: "Deployment", name: ref.name.slice(0, -suffix.length) };
}
