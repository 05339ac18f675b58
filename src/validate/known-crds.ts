import { once } from "../base/concurrency.js";
import { dig } from "../base/data/json.js";
import { type KubeObject, splitApiVersion } from "../base/data/object.js";

/** A `_crd` field, not yet read. */
export interface VendoredCrd {
  file: string;
  text: string;
  /** Where its value starts. */
  start: number;
}

/** The objects of one kind and version, and the CRDs that may define them. */
export interface CustomKind {
  group: string;
  version: string;
  kind: string;
  objects: KubeObject[];
  /** The strongest first. */
  rendered: KubeObject[];
  vendored: VendoredCrd[];
}

/** It only searches text, so that a build parses no CRD but those it needs. */
export function customKinds(
  objects: readonly KubeObject[],
  renderedObjects: readonly KubeObject[],
  vendoredCrds: () => readonly VendoredCrd[],
): CustomKind[] {
  const crds = renderedObjects.filter(
    ({ apiVersion, kind }) =>
      kind === "CustomResourceDefinition" && apiVersion === "apiextensions.k8s.io/v1",
  );
  const allVendored = once(vendoredCrds);
  const kinds = new Map<string, CustomKind>();
  for (const object of objects) {
    const { apiVersion, kind } = object;
    const { group, version } = splitApiVersion(apiVersion);
    if (!group.includes(".")) continue;
    const key = `${apiVersion} ${kind}`;
    if (kinds.get(key)?.objects.push(object)) continue;
    const rendered = crds.filter(
      ({ spec }) => dig(spec, "group") === group && dig(spec, "names", "kind") === kind,
    );
    const vendored = allVendored().filter(({ text, start }) =>
      [group, kind].every((name) => text.includes(`"${name}"`, start)),
    );
    kinds.set(key, { group, version, kind, objects: [object], rendered, vendored });
  }
  return [...kinds.values()].filter(({ rendered, vendored }) => rendered[0] ?? vendored[0]);
}
