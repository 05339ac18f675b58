import { dig } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import type { NamespaceMetadata } from "../../deploy/operations/namespace.js";
import type { BundleInstance } from "../types.js";

/**
 * All that a namespace's instances ask of it. Whichever of them creates it must set all of that, or
 * its Pods would be admitted before the labels for Pod Security or a mesh are there.
 */
export function mergeNamespaceMetadata(
  instances: readonly BundleInstance[],
): Map<string, NamespaceMetadata> {
  const merged = new Map<string, NamespaceMetadata>();
  for (const { name, namespace, namespaceMetadata, at } of instances) {
    for (const kind of ["labels", "annotations"] as const) {
      const [earlier, own] = [merged.get(namespace), namespaceMetadata?.[kind]];
      if (!own) continue;
      const clash = Object.keys(own).find(
        (key) => (dig(earlier?.[kind], key) ?? own[key]) !== own[key],
      );
      if (clash !== undefined) {
        throw new UserError({
          code: "INVALID_BUNDLE",
          at,
          message: `${name} and an earlier instance give namespace ${namespace} different values for ${clash}`,
          fix: "make their namespaceMetadata agree, or keep it on one of them",
        });
      }
      merged.set(namespace, { ...earlier, [kind]: { ...earlier?.[kind], ...own } });
    }
  }
  return merged;
}
