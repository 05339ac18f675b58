import { type KubeObject, refOf } from "../../base/data/object.js";
import type { Cluster, RequestOptions } from "./cluster.js";
import { tolerate } from "./errors.js";

/** The cluster's CRD for an object's kind, if it has one and it may be read. */
export async function servedCrd(
  object: KubeObject,
  { cluster, signal }: RequestOptions & { cluster: Cluster },
): Promise<KubeObject | undefined> {
  const resource = await cluster.preferredResource(refOf(object), { signal });
  if (!resource) return undefined;
  const name = `${resource.plural}.${resource.group}`;
  const kind = { group: "apiextensions.k8s.io", version: "v1", kind: "CustomResourceDefinition" };
  return cluster.get({ ...kind, namespace: "", name }, { signal }).catch(tolerate(403));
}
