import { dig } from "../../base/data/json.js";
import { type Place, UserError } from "../../base/errors.js";
import type { NamespaceMetadata } from "../../deploy/operations/namespace.js";
import type { InstanceKey } from "../../store/instance.js";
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

/** `-n` neither moves nor selects a bundle's instances, so all that a command works on must be in it. */
export function requireNamespace(
  instances: readonly (InstanceKey & { at?: Place })[],
  { namespace }: { namespace?: string },
): void {
  const other = instances.find((it) => it.namespace !== namespace);
  if (!namespace || !other) return;
  throw new UserError({
    code: "USAGE",
    at: other.at,
    message: `-n ${namespace} does not fit the bundle, whose instance ${other.name} is in namespace ${other.namespace}`,
    fix: "check that this is the bundle you mean, and leave out -n: a bundle names its own namespaces",
  });
}
