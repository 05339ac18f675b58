import { dig, isObject, type Json, type JsonObject } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { type FieldSet, forItem, isLeaf, uniteFields } from "../../kube/fields/managed.js";

/** The fields that we manage before the apply, and those that others do. */
interface Managed {
  ours: FieldSet | undefined;
  others: FieldSet | undefined;
}

/** Maps that Kubernetes replaces whole. A field set does not tell them from maps applied empty. */
const atomicMap = /[sS]elector$|Ref$/;

/**
 * What a server-side apply makes of `live` before the server validates it. The server shows no
 * result that it refuses, so this is the only way to see which fields are in the way.
 */
export function estimateApply(live: KubeObject, sent: KubeObject, managed: Managed): KubeObject {
  return merge(live, sent, managed) as KubeObject;
}

function merge(live: Json | undefined, sent: Json | undefined, managed: Managed): Json | undefined {
  const { ours, others } = managed;
  if (sent === undefined) {
    if (!ours) return live;
    if (!others) return undefined;
  }
  if (Array.isArray(live) && (sent === undefined || Array.isArray(sent))) {
    return mergeItems(live, sent, managed);
  }
  if (!isObject(live) || (sent !== undefined && !isObject(sent))) return sent ?? live;
  const entries = [...new Set([...Object.keys(live), ...Object.keys(sent ?? {})])].map((key) => {
    const within = (set?: FieldSet) => dig(set, `f:${key}`) as FieldSet | undefined;
    const inner = { ours: within(ours), others: within(others) };
    const owned = inner.ours ?? inner.others;
    const replaced = owned && isLeaf(owned) && atomicMap.test(key) ? dig(sent, key) : undefined;
    return [key, replaced ?? merge(dig(live, key), dig(sent, key), inner)];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as JsonObject;
}

function mergeItems(live: Json[], sent: Json[] | undefined, { ours, others }: Managed): Json[] {
  const all = uniteFields(ours ?? {}, others ?? {});
  if (!Object.keys(all).some((key) => /^[kv]:/.test(key))) return sent ?? live;
  const present = live.map((item, index) => ({ item, index, ...forItem(all, item, index) }));
  const merged = ({ item, index, key }: (typeof present)[number], over?: Json) => {
    const [mine, theirs] = [ours, others].map((set) => forItem(set, item, index)?.fields);
    const value = merge(item, over, { ours: mine, others: theirs });
    return value === undefined ? [] : [isObject(value) ? { ...key, ...value } : value];
  };
  const unmatched = new Set(present);
  const applied = (sent ?? []).flatMap((item, index) => {
    const name = forItem(all, item, index)?.name;
    const match = [...unmatched].find((it) => name !== undefined && it.name === name);
    if (match) unmatched.delete(match);
    return match ? merged(match, item) : [item];
  });
  return [...applied, ...[...unmatched].flatMap((it) => merged(it))];
}
