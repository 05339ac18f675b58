import { dig, isObject, type Json, stringifyJson } from "../base/data/json.js";
import type { Finding } from "./verdict.js";
import type { Node } from "./walk.js";

/** Finds the repeats in a list of type `set` or `map`. */
export function checkUniqueItems({ value, schema, path }: Node): Finding[] {
  const { listType, listKeys = [] } = schema;
  if (!Array.isArray(value) || (listType !== "set" && listType !== "map")) return [];
  const seen = new Map<string, number>();
  return value.flatMap((item, index) => {
    if (listType === "map" && !isObject(item)) return [];
    const key = listType === "set" ? keyOf(item) : listKeys.map((k) => keyOf(dig(item, k))).join();
    const first = seen.get(key);
    if (first === undefined) {
      seen.set(key, index);
      return [];
    }
    const what = listType === "set" ? "value" : listKeys.join(" and ");
    return {
      path: `${path}[${index}]`,
      message: `duplicate item: [${first}] has the same ${what}`,
    };
  });
}

function keyOf(value: Json | undefined): string {
  if (Array.isArray(value)) return `[${value.map(keyOf).join()}]`;
  if (!isObject(value)) return value === undefined ? "" : stringifyJson(value);
  const fields = Object.keys(value).sort();
  return `{${fields.map((name) => `${JSON.stringify(name)}:${keyOf(value[name])}`).join()}}`;
}
