import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { once } from "../../base/concurrency.js";
import { dig } from "../../base/data/json.js";
import type { KubeObject, ObjectRef } from "../../base/data/object.js";
import { shippedPath } from "../../base/package.js";
import { kindOnDisk } from "../../engine/file-view.js";
import { looksClusterScoped } from "../../validate/scope.js";

/** The CUE package that defines `#KIND`. */
export interface SchemaPackage {
  alias: string;
  path: string;
}

const packagesByGroup = once(() => {
  const roots = [
    ...readdirSync(shippedPath("schemas", "k8s.io", "api")).map((name) => `k8s.io/api/${name}`),
    "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions",
    "k8s.io/kube-aggregator/pkg/apis/apiregistration",
  ];
  return new Map(
    roots.flatMap((root) => {
      const [version = ""] = readdirSync(shippedPath("schemas", root));
      const register = shippedPath("schemas", root, version, "register_go_gen.cue");
      const group = /^#GroupName: "(.*)"/m.exec(readFileSync(register, "utf8"))?.[1];
      return group === undefined ? [] : [[group, root] as const];
    }),
  );
});

export function isBuiltIn(group: string): boolean {
  return group === "extensions" || packagesByGroup().has(group);
}

const definitions = new Map<string, Set<string>>();

/** The shipped schema of a kind, unless its version has left Kubernetes. */
export function shippedSchema({ group, version, kind }: ObjectRef): SchemaPackage | undefined {
  const root = packagesByGroup().get(group);
  if (!root || !/^v\w+$/.test(version)) return undefined;
  const path = `${root}/${version}`;
  if (!definitions.has(path)) {
    const file = join(shippedPath("schemas", path), "types_go_gen.cue");
    const text = kindOnDisk(file) ? readFileSync(file, "utf8") : "";
    definitions.set(path, new Set(text.match(/(?<=^#)\w+(?=:)/gm)));
  }
  const alias = `${root.replace(/.*\//, "")}${version}`;
  return definitions.get(path)?.has(kind) ? { alias, path } : undefined;
}

/**
 * Whether a kind lives in namespaces. Without its CRD only the name can tell, and a wrong yes does
 * no harm: `apply` removes the namespace of what the cluster knows to have none.
 */
export function isNamespaced({ group, kind }: ObjectRef, crds: readonly KubeObject[]): boolean {
  const crd = crds.find(
    ({ spec }) => dig(spec, "group") === group && dig(spec, "names", "kind") === kind,
  );
  return crd ? dig(crd, "spec", "scope") !== "Cluster" : !looksClusterScoped(kind);
}

/** Whether the Kubernetes schemas want CUE bytes there. They render as the same base64 text. */
export function isBytesField({ group, kind }: ObjectRef, path: readonly unknown[]): boolean {
  if (!isBuiltIn(group) || path.includes("openAPIV3Schema") || path[0] === "metadata") return false;
  if (kind === "ConfigMap") return path[0] === "binaryData";
  if (kind === "CertificateSigningRequest") return path.join(".") === "spec.request";
  return path.at(-1) === "caBundle" && /^(admissionregistration|api\w+)\./.test(group);
}
