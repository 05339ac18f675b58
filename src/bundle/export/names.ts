import { createHash } from "node:crypto";
import { groupBy } from "../../base/data/collections.js";
import { type KubeObject, refKey, refOf } from "../../base/data/object.js";
import type { ExportFile } from "./types.js";

/** No instance's name starts with an underscore. */
export const namespacesFolder = "_namespaces";

export function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}

/** A name that suits a label's value, a folder and a repository. One that must change gets a hash. */
export function dnsLabel(text: string): string {
  const label = text.toLowerCase().replace(/[^a-z\d]+/g, "-");
  if (label === text && /^[a-z\d](.{0,61}[a-z\d])?$/.test(label)) return label;
  return `${label.slice(0, 54)}-${shortHash(text)}`.replace(/-+/g, "-").replace(/^-/, "");
}

/** The text itself, if every system takes it as the name of a folder. */
export function folderName(text: string): string {
  return /^[a-z\d]([\w.-]{0,98}[a-z\d])?$/i.test(text) ? text : dnsLabel(text);
}

/**
 * A file for each object, as `KIND_NAME.yaml` or, outside `home`, `KIND_NAMESPACE_NAME.yaml`.
 * The names are the same on every system, and do not change with an object's API version.
 */
export function objectFiles(
  folder: string,
  objects: readonly KubeObject[],
  home?: string,
): ExportFile[] {
  const stemOf = ({ kind, metadata: { namespace, name } }: KubeObject) =>
    [kind, namespace === home ? "" : namespace, name]
      .filter(Boolean)
      .join("_")
      .toLowerCase()
      .replace(/[^\w.-]/g, "_")
      .slice(0, 120);
  const clashing = new Set(groupBy(objects, stemOf).flatMap((same) => (same[1] ? same : [])));
  return objects.map((object) => {
    const suffix = clashing.has(object) ? `_${shortHash(refKey(refOf(object)))}` : "";
    return { path: `${folder}/${stemOf(object)}${suffix}.yaml`, objects: [object] };
  });
}

/** Has Kustomize read these files alone, in this order. */
export function kustomizationFile(name: string, files: readonly ExportFile[]): ExportFile {
  const kustomization = {
    apiVersion: "kustomize.config.k8s.io/v1beta1",
    kind: "Kustomization",
    metadata: { name },
    resources: files.map(({ path }) => path),
    sortOptions: { order: "fifo" },
  };
  return { path: "kustomization.yaml", objects: [kustomization] };
}
