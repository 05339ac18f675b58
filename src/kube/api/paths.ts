import { formatRef, type ObjectRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { Resource } from "./cluster.js";

export function groupPath(group: string): string {
  return group ? `/apis/${segment(group, "API group")}` : "/api";
}

export function versionPath({ group, version }: { group: string; version: string }): string {
  return `${groupPath(group)}/${segment(version, "API version")}`;
}

/** An empty namespace stands for all. A cluster-scoped kind ignores it. */
export function collectionPath(resource: Resource, namespace = ""): string {
  const scope =
    resource.namespaced && namespace ? `/namespaces/${segment(namespace, "namespace")}` : "";
  return `${versionPath(resource)}${scope}/${segment(resource.plural, "resource")}`;
}

/** The collection that holds `ref`. */
export function homePath(resource: Resource, ref: ObjectRef): string {
  if (ref.namespace || !resource.namespaced) return collectionPath(resource, ref.namespace);
  throw new UserError({
    code: "KUBE_NAME",
    message: `${formatRef(ref)} has no namespace, but its kind needs one`,
    fix: "set its metadata.namespace",
  });
}

export function objectPath(resource: Resource, ref: ObjectRef, subresource?: string): string {
  const path = `${homePath(resource, ref)}/${segment(ref.name, `${ref.kind} name`)}`;
  return subresource ? `${path}/${segment(subresource, "subresource")}` : path;
}

/** An empty name or `..` would turn a request for one object into one for many. */
function segment(text: string, what: string): string {
  if (text && !/^\.\.?$|[/%]|\p{Surrogate}/u.test(text)) return encodeURIComponent(text);
  throw new UserError({
    code: "KUBE_NAME",
    message: `${JSON.stringify(text ?? "")} is not a valid ${what}`,
    fix: 'it may not be empty, "." or "..", nor hold "/" or "%"',
  });
}
