import { dig } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import type { Cluster } from "../api/cluster.js";
import { isBuiltIn } from "../api/discovery-table.js";
import { tolerate } from "../api/errors.js";
import { objectsAt, textAt } from "../api/fields.js";
import { listEvents } from "./events.js";
import { held, type Readiness } from "./status.js";

/** Crossplane's, Cluster API's and KEDA's annotations, and others of that form. */
const pauseAnnotation = /\/paused$/;

/** How often a claim's events are read, for a user who may not read its class. */
const eventInterval = 1000;

/** The verdict on an object that its controller has been told to leave as it is. */
export function heldBack(object: KubeObject): Readiness | undefined {
  const { kind, metadata } = object;
  if (kind === "Pod" && objectsAt(object, "spec", "schedulingGates").length > 0) {
    return held("Pod has scheduling gates");
  }
  if (dig(object, "spec", "paused") === true) return held(`${kind} is paused`);
  if (["suspend", "suspended"].some((field) => dig(object, "spec", field) === true)) {
    return held(`${kind} is suspended`);
  }
  if (isBuiltIn(refOf(object).group)) return undefined;
  const [key] =
    Object.entries(metadata.annotations ?? {}).find(
      ([key, value]) => pauseAnnotation.test(key) && value.toLowerCase() !== "false",
    ) ?? [];
  return key ? held(`${kind} is paused by the annotation ${key}`) : undefined;
}

/** A claim of a `WaitForFirstConsumer` class stays unbound until a Pod that uses it is scheduled. */
export async function judgeUnboundClaim(
  cluster: Cluster,
  { claim, verdict }: { claim: KubeObject; verdict: Readiness },
  signal: AbortSignal,
): Promise<Readiness> {
  const name = textAt(claim, "spec", "storageClassName");
  const inUse = claim.metadata.annotations?.["volume.kubernetes.io/selected-node"];
  if (!name || inUse || textAt(claim, "spec", "volumeName")) return verdict;
  const unused = held("PVC is bound only when a Pod first uses it");

  const ref = { group: "storage.k8s.io", version: "v1", kind: "StorageClass", namespace: "", name };
  const storageClass = await cluster.get(ref, { signal }).catch(tolerate(403));
  if (storageClass) {
    return storageClass.volumeBindingMode === "WaitForFirstConsumer" ? unused : verdict;
  }
  const { namespace = "", uid } = claim.metadata;
  const fieldSelector = `involvedObject.uid=${uid},reason=WaitForFirstConsumer`;
  const events = await listEvents(cluster, { namespace, fieldSelector, signal }).catch(
    tolerate(403),
  );
  if (!events) return verdict;
  return events.length > 0 ? unused : { ...verdict, expires: cluster.now() + eventInterval };
}
