import {
  dig,
  equalJson,
  isObject,
  type Json,
  type JsonObject,
  listOf,
  parseObject,
  setKey,
} from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";

/** Field paths in the `FieldsV1` form of `managedFields`: `f:name`, `k:{"port":80}`, `v:1`, `i:0`. */
export type FieldSet = JsonObject;

export const manager = "timoni";

export function managedFields(object: KubeObject | undefined): JsonObject[] {
  return listOf(object?.metadata.managedFields).filter(isObject);
}

export function isOurEntry(entry: JsonObject): boolean {
  return entry.manager === manager && entry.operation === "Apply" && !entry.subresource;
}

export function fieldsOf(entries: readonly JsonObject[]): FieldSet {
  return entries.reduce<FieldSet>((all, { fieldsV1 }) => uniteFields(all, asSet(fieldsV1)), {});
}

function asSet(value: Json | undefined): FieldSet {
  return isObject(value) ? value : {};
}

export function uniteFields(a: FieldSet, b: FieldSet): FieldSet {
  const united = { ...a };
  for (const [key, value] of Object.entries(b)) {
    const [left, right] = [dig(a, key), asSet(value)];
    if (!isObject(left)) {
      setKey(united, key, right);
      continue;
    }
    const both = uniteFields(left, right);
    // An empty set means that the field itself is owned. Once it has children, "." says so.
    if (isLeaf(left) !== isLeaf(right)) both["."] = {};
    setKey(united, key, both);
  }
  return united;
}

function isLeaf(set: FieldSet): boolean {
  return Object.keys(set).length === 0;
}

/** The part of `set` for one list item, and the key fields that name the item. */
function forItem(set: FieldSet | undefined, item: Json, index: number) {
  for (const [path, fields] of Object.entries(set ?? {})) {
    const text = path.slice(2);
    const key = path.startsWith("k:") ? parseObject(text) : undefined;
    // A key field may be left to its default, and then is missing from the item.
    const matches = key
      ? Object.entries(key).every(([name, value]) => equalJson(dig(item, name) ?? value, value))
      : path.startsWith("v:")
        ? equalJson(parseObject(`{"v":${text}}`)?.v, item)
        : path === `i:${index}`;
    if (matches) return { fields: asSet(fields), key };
  }
  return undefined;
}

/** The part of `value` that `set` names. With `keys`, a list item also gets its defaulted keys. */
export function extractFields(value: Json, set: FieldSet, keys = true): Json {
  if (isLeaf(set)) return value;
  if (Array.isArray(value)) {
    return value.flatMap((item, index) => {
      const owned = forItem(set, item, index);
      if (!owned) return [];
      const fields = extractFields(item, owned.fields, keys);
      return [keys && owned.key && isObject(fields) ? { ...owned.key, ...fields } : fields];
    });
  }
  if (!isObject(value)) return value;
  const entries = Object.entries(value).flatMap(([name, child]) => {
    const fields = dig(set, `f:${name}`);
    return isObject(fields) && child !== undefined
      ? [[name, extractFields(child, fields, keys)]]
      : [];
  });
  return Object.fromEntries(entries) as JsonObject;
}

/** `value` as the server leaves it when the owner of `dropped` lets go of it all. */
export function dropFields(value: Json, dropped: FieldSet, kept: FieldSet | undefined): Json {
  if (Array.isArray(value)) {
    return value.flatMap((item, index) => {
      const [drop, keep] = [forItem(dropped, item, index), forItem(kept, item, index)];
      if (!drop) return [item];
      if (!keep) return [];
      const rest = dropFields(item, drop.fields, keep.fields);
      return [drop.key && isObject(rest) ? { ...rest, ...drop.key } : rest];
    });
  }
  if (!isObject(value)) return value;
  const entries = Object.entries(value).flatMap(([name, child]) => {
    const [drop, keep] = [dig(dropped, `f:${name}`), dig(kept, `f:${name}`)];
    if (!isObject(drop) || child === undefined) return [[name, child]];
    if (!isObject(keep) && isLeaf(drop)) return [];
    const rest = dropFields(child, drop, isObject(keep) ? keep : undefined);
    const empty = typeof rest === "object" && rest !== null && Object.keys(rest).length === 0;
    return empty && !isObject(keep) ? [] : [[name, rest]];
  });
  return Object.fromEntries(entries) as JsonObject;
}

/** A live object as it was last applied by `timoni`, as far as its managed fields tell. */
export function appliedForm(live: KubeObject, { keys = true } = {}): KubeObject | undefined {
  const entries = managedFields(live).filter(isOurEntry);
  if (entries.length === 0) return undefined;
  const { "f:stringData": typed, "f:status": _, ...fields } = fieldsOf(entries);
  const set = isObject(typed) ? uniteFields(fields, { "f:data": typed }) : fields;
  const owned = isLeaf(set) ? {} : asSet(extractFields(live, set, keys));
  const { apiVersion, kind } = live;
  const { name, namespace } = live.metadata;
  return { apiVersion, kind, ...owned, metadata: { name, namespace, ...asSet(owned.metadata) } };
}
