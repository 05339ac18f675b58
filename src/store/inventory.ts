import { compareRefs, type ObjectRef, refOf } from "../base/data/object.js";
import type { ApplySet } from "../render/types.js";

const rbacKinds = new Set(["Role", "ClusterRole", "RoleBinding", "ClusterRoleBinding"]);

export function isRbac({ group, kind }: ObjectRef): boolean {
  return group === "rbac.authorization.k8s.io" && rbacKinds.has(kind);
}

/** An object's identity in a record. It omits the version, so a move to v2 never prunes. */
export function inventoryId(ref: ObjectRef): string {
  const name = isRbac(ref) ? ref.name.replaceAll(":", "__") : ref.name;
  return `${ref.namespace}_${name}_${ref.group}_${ref.kind}`;
}

/** Whether `parseInventoryId` would give another name than the object's, as for `team__read`. */
export function idHidesName(ref: ObjectRef): boolean {
  return ref.name.includes("_") && parseInventoryId(inventoryId(ref), "")?.name !== ref.name;
}

/** Undefined if `id` is not of the form `namespace_name_group_kind`. */
export function parseInventoryId(id: string, version: string): ObjectRef | undefined {
  const [namespace = "", ...rest] = id.split("_");
  const kind = rest.pop();
  const group = rest.pop();
  const name = rest.join("_").replaceAll("__", ":");
  if (!kind || group === undefined || !name) return undefined;
  return { group, version, kind, namespace, name };
}

export function idsOf(refs: readonly ObjectRef[]): Set<string> {
  return new Set(refs.map(inventoryId));
}

/** Also each id without its namespace, since a render may give one to a kind that has none. */
export function looseIds(refs: readonly ObjectRef[]): Set<string> {
  return idsOf(refs.flatMap((ref) => [ref, { ...ref, namespace: "" }]));
}

/** Each object once, in kind order. A later list decides an object's version. */
export function unite(...lists: readonly (readonly ObjectRef[] | undefined)[]): ObjectRef[] {
  const refs = lists.flatMap((list) => list ?? []);
  return [...new Map(refs.map((ref) => [inventoryId(ref), ref])).values()].sort(compareRefs);
}

export function refsOf(sets: readonly ApplySet[]): ObjectRef[] {
  return unite(sets.flatMap(({ objects }) => objects.map(refOf)));
}

export function without(refs: readonly ObjectRef[], others: readonly ObjectRef[]): ObjectRef[] {
  const ids = idsOf(others);
  return refs.filter((ref) => !ids.has(inventoryId(ref)));
}

export function among(refs: readonly ObjectRef[], others: readonly ObjectRef[]): ObjectRef[] {
  return without(refs, without(refs, others));
}

/** Whether both list the same objects at the same versions. */
export function sameInventory(a: readonly ObjectRef[], b: readonly ObjectRef[]): boolean {
  const text = (refs: readonly ObjectRef[]) =>
    unite(refs)
      .map((ref) => `${inventoryId(ref)} ${ref.version}`)
      .join("\n");
  return text(a) === text(b);
}
