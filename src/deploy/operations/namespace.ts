import { warning } from "../../base/context.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { withMetadata } from "../../store/instance.js";
import { lockProbe } from "../../store/lock-secret.js";
import { diffOf, isContained } from "../fields/compare.js";
import { askServer } from "../fields/stale.js";
import { createdBy, isOurNamespace } from "../removal/protection.js";
import type { Change, InstanceRun } from "../types.js";

/** For the namespace that Timoni creates. Keys are added and changed, never removed. */
export interface NamespaceMetadata {
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

export function namespaceObject(name: string, more: NamespaceMetadata = {}): KubeObject {
  const labels = { ...more.labels, [createdBy]: "timoni" };
  return { apiVersion: "v1", kind: "Namespace", metadata: { name, ...more, labels } };
}

/** A user who may not read the namespace can still tell, by asking to create a Secret in it. */
export async function namespaceExists({
  instance,
  cluster,
  signal,
}: InstanceRun): Promise<boolean> {
  try {
    const ref = refOf(namespaceObject(instance.namespace));
    return (await cluster.get(ref, { signal })) !== undefined;
  } catch (error) {
    if (!isRefusal(error, 403)) throw error;
  }
  const { refusal } = await askServer(
    cluster.create(lockProbe(instance), { signal, dryRun: true }),
  );
  if (refusal && !isRefusal(refusal, 403, 404, 409)) throw refusal;
  return !isRefusal(refusal, 404);
}

/** Undefined if another run has just created it. It is in no inventory, and never deleted. */
export async function createNamespace(
  metadata: NamespaceMetadata | undefined,
  { instance, cluster, signal, policy: { dryRun } }: InstanceRun,
): Promise<Change | undefined> {
  const object = namespaceObject(instance.namespace, metadata);
  const created = await cluster.create(object, { signal, dryRun }).catch(tolerate(409));
  return created && { ref: refOf(object), action: "created", diff: diffOf(undefined, object) };
}

/** Brings an existing namespace up to `metadata`, if Timoni created it. */
export async function updateNamespace(
  metadata: NamespaceMetadata | undefined,
  run: InstanceRun,
): Promise<Change | undefined> {
  const { labels = {}, annotations = {} } = metadata ?? {};
  const maps = Object.entries({ labels, annotations });
  const wanted = Object.fromEntries(maps.filter(([, map]) => Object.keys(map).length > 0));
  if (Object.keys(wanted).length === 0) return undefined;
  const ref = refOf(namespaceObject(run.instance.namespace));
  const live = await run.cluster.get(ref, run).catch(tolerate(403));
  if (live && isContained(wanted, live.metadata)) return undefined;
  if (!live || !isOurNamespace(live)) {
    const why = live ? "Timoni did not create it" : "it cannot be read";
    run.emit(warning(`namespaceMetadata is not put on Namespace/${ref.name}: ${why}`));
    return undefined;
  }
  const body = { metadata: wanted };
  await run.cluster.patch(
    ref,
    { type: "merge", body },
    { signal: run.signal, dryRun: run.policy.dryRun },
  );
  const after = withMetadata(withMetadata(live, "labels", labels), "annotations", annotations);
  return { ref, action: "configured", diff: diffOf(live, after) };
}
