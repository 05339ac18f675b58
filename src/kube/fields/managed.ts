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
import { type FieldPath, indexIn, itemStep, valueAt } from "./path.js";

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

export function isLeaf(set: FieldSet): boolean {
  return Object.keys(set).length === 0;
}

/** The part of `set` for one list item, its name in the set, and the item's key fields. */
export function forItem(set: FieldSet | undefined, item: Json, index: number) {
  for (const [path, fields] of Object.entries(set ?? {})) {
    const text = path.slice(2);
    const key = path.startsWith("k:") ? parseObject(text) : undefined;
    // A key field may be left to its default, and then is missing from the item.
    const matches = key
      ? Object.entries(key).every(([name, value]) => equalJson(dig(item, name) ?? value, value))
      : path.startsWith("v:")
        ? equalJson(parseObject(`{"v":${text}}`)?.v, item)
        : path === `i:${index}`;
    if (matches) return { fields: asSet(fields), name: path, key };
  }
  return undefined;
}

/** The names that lead to `path` in a field set. Those of list items must be in `set`. */
export function keysTo(set: FieldSet, root: Json, path: FieldPath): string[] | undefined {
  const keys: string[] = [];
  for (const [depth, step] of path.entries()) {
    if (typeof step === "string") {
      keys.push(`f:${step}`);
      continue;
    }
    const list = listOf(valueAt(root, path.slice(0, depth)));
    const index = indexIn(list, step);
    const item =
      index < 0 ? undefined : forItem(asSet(dig(set, ...keys)), list[index] ?? null, index);
    if (!item) return undefined;
    keys.push(item.name);
  }
  return keys;
}

/** The part of `set` at `path`. There is none inside a list or map that is managed as a whole. */
export function fieldsAt(set: FieldSet, root: Json, path: FieldPath): FieldSet | undefined {
  const keys = keysTo(set, root, path);
  const found = keys && dig(set, ...keys);
  return isObject(found) ? found : undefined;
}

/** A set that has only `fields`, at the end of `keys`. */
export function setAt(keys: readonly string[], fields: FieldSet = {}): FieldSet {
  return keys.reduceRight((inner, key) => ({ [key]: inner }), fields);
}

/** Divides `set` into what lies at `paths` and the rest. */
export function splitFields(set: FieldSet, root: Json, paths: readonly FieldPath[]) {
  let [inside, outside]: [FieldSet, FieldSet] = [{}, set];
  for (const path of paths) {
    const keys = keysTo(set, root, path);
    const fields = keys && dig(outside, ...keys);
    if (!keys || !isObject(fields)) continue;
    inside = uniteFields(inside, setAt(keys, fields));
    outside = withoutKeys(outside, keys);
  }
  return { inside, outside };
}

/** A map that this leaves with no fields goes too: an empty set would claim the whole of it. */
function withoutKeys(set: FieldSet, [key = "", ...deeper]: readonly string[]): FieldSet {
  const { [key]: child, ...rest } = set;
  const left = deeper.length > 0 ? withoutKeys(asSet(child), deeper) : {};
  return Object.keys(left).some((name) => name !== ".") ? { ...rest, [key]: left } : rest;
}

/** The places in `value` that `set` names and `wanted` does not have. */
export function droppedPaths(set: FieldSet, value: Json | undefined, wanted: Json): FieldPath[] {
  const children = Array.isArray(value)
    ? value.map((item, index) => {
        const owned = forItem(set, item, index);
        const isSame = (it: Json, at: number) => forItem(set, it, at)?.name === owned?.name;
        const other = owned && listOf(wanted).find(isSame);
        return { step: itemStep(value, index), fields: owned?.fields, item, other };
      })
    : Object.entries(isObject(value) ? value : {}).map(([step, item]) => {
        return { step, fields: dig(set, `f:${step}`), item, other: dig(wanted, step) };
      });
  return children.flatMap(({ step, fields, item, other }) => {
    if (!isObject(fields)) return [];
    if (other === undefined) return [[step]];
    return droppedPaths(fields, item, other).map((path) => [step, ...path]);
  });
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
