import type { KubeObject } from "../base/data/object.js";
import { UserError } from "../base/errors.js";

export interface InstanceKey {
  name: string;
  namespace: string;
}

export function instanceId({ name, namespace }: InstanceKey): string {
  return `${namespace}/${name}`;
}

const nameLabel = "instance.timoni.sh/name";
const namespaceLabel = "instance.timoni.sh/namespace";

/** Hooks have no owner labels, so that neither a prune nor Go Timoni takes them for stale objects. */
export const hookLabel = "hook.timoni.sh/instance";

/** An annotation on exported objects. The manager that owns it is the controller that applied them. */
export const exportMarker = "export.timoni.sh/instance";

const actions = {
  force: "enabled",
  "one-off": "enabled",
  prune: "disabled",
  wait: "disabled",
} as const;

/** Whether an `action.timoni.sh` key departs from its default, as an annotation or as a label. */
export function isMarked(object: KubeObject | undefined, action: keyof typeof actions): boolean {
  const key = `action.timoni.sh/${action}`;
  const { annotations, labels } = object?.metadata ?? {};
  return [annotations?.[key], labels?.[key]].some((it) => it?.toLowerCase() === actions[action]);
}

/** The body of a merge patch that gives an object to `owner`, or to nobody. */
export function ownerPatch(owner: InstanceKey | undefined) {
  const labels = { [nameLabel]: owner?.name ?? null, [namespaceLabel]: owner?.namespace ?? null };
  return { metadata: { labels } };
}

export function ownerSelector({ name, namespace }: InstanceKey): string {
  return `${nameLabel}=${name},${namespaceLabel}=${namespace}`;
}

export function withMetadata(
  object: KubeObject,
  map: "labels" | "annotations",
  more: Record<string, string>,
): KubeObject {
  return {
    ...object,
    metadata: { ...object.metadata, [map]: { ...object.metadata[map], ...more } },
  };
}

export function withOwner(object: KubeObject, { name, namespace }: InstanceKey): KubeObject {
  return withMetadata(object, "labels", { [nameLabel]: name, [namespaceLabel]: namespace });
}

/** An object that is created if it is missing, and otherwise left as it is. */
export function asOneOff(object: KubeObject): KubeObject {
  return withMetadata(object, "annotations", { "action.timoni.sh/one-off": actions["one-off"] });
}

export function ownerOf(object: KubeObject | undefined): InstanceKey | undefined {
  const name = object?.metadata.labels?.[nameLabel];
  const namespace = object?.metadata.labels?.[namespaceLabel];
  return name && namespace ? { name, namespace } : undefined;
}

export function sameInstance(a: InstanceKey | undefined, b: InstanceKey | undefined): boolean {
  return a?.name === b?.name && a?.namespace === b?.namespace;
}

export function formatInstance({ name, namespace }: InstanceKey): string {
  return `instance "${name}" in namespace ${namespace}`;
}

export function notFoundError({ name, namespace }: InstanceKey): UserError {
  return new UserError({
    code: "INSTANCE_NOT_FOUND",
    message: `instance storage not found: there is no instance "${name}" in namespace ${namespace}`,
    fix: 'check the name and -n; "timoni list -A" shows all instances',
  });
}

const dnsLabel = /^[a-z0-9](?:[-a-z0-9]*[a-z0-9])?$/;

/** The name becomes part of Secret names, label values and selectors, so it must suit them all. */
export function checkInstanceKey({ name, namespace }: InstanceKey): void {
  const invalid = (what: string, value: string, also: string) =>
    new UserError({
      code: "INSTANCE_NAME",
      message: `${JSON.stringify(value)} is not a valid ${what}`,
      fix: `use up to 63 lower-case letters, digits${also}, with a letter or digit at each end`,
    });
  if (name.length > 63 || !name.split(".").every((part) => dnsLabel.test(part))) {
    throw invalid("instance name", name, ', "-" and "."');
  }
  if (namespace.length > 63 || !dnsLabel.test(namespace)) {
    throw invalid("namespace", namespace, ' and "-"');
  }
}
