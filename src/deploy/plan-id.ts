import { createHash } from "node:crypto";
import {
  dig,
  equalJson,
  isObject,
  type Json,
  type JsonObject,
  stringifyJson,
  textOf,
} from "../base/data/json.js";
import { inventoryId } from "../store/inventory.js";
import type { Change } from "./types.js";

/**
 * What a plan's ID covers of one change. Both sides must be masked, so that the ID says nothing of
 * a secret. A field that does not change is left out, whoever else writes it. So are the new values,
 * since a dry run may invent some, such as a node port: `desired` stands for them.
 */
export function fingerprintOf({ ref, action, diff }: Change, desired?: JsonObject): string {
  const { before, after } = diff ?? {};
  const changed = before && after ? changedFields(before, after, []) : [];
  const facts = [inventoryId(ref), action, changed, (after && desired) ?? null];
  return createHash("sha256")
    .update(stringifyJson(withSortedKeys(facts)))
    .digest("hex");
}

/** Each path that differs, with its old value. */
function changedFields(before: Json | undefined, after: Json | undefined, path: string[]): Json[] {
  if (equalJson(before, after)) return [];
  const [old, next] = [membersOf(before), membersOf(after)];
  if (!old || !next) return [[path, before ?? null]];
  const keys = [...new Set([...old.keys(), ...next.keys()])].sort();
  return keys.flatMap((key) => changedFields(old.get(key), next.get(key), [...path, key]));
}

/** A missing map counts as empty, so that another manager's first annotation changes nothing. */
function membersOf(value: Json | undefined): Map<string, Json | undefined> | undefined {
  if (value === undefined || isObject(value)) return new Map(Object.entries(value ?? {}));
  if (!Array.isArray(value)) return undefined;
  const named = new Map(value.map((item) => [textOf(dig(item, "name")), item]));
  return named.size === value.length && !named.has("")
    ? named
    : new Map(value.map((item, index) => [String(index), item]));
}

function withSortedKeys(value: Json | undefined): Json {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (!isObject(value)) return value ?? null;
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return keys.sort().map((key) => [key, withSortedKeys(value[key])]);
}
