import { dig, isObject, type Json, type JsonObject } from "../base/json.js";
import type { Change } from "../instance/types.js";
import type { Secrets } from "../runtime/conceal.js";

type Side = Json | undefined;

/** A diff without the run's secrets, wherever in an object a module has put them. */
export function concealDiff(diff: NonNullable<Change["diff"]>, secrets: Secrets): Change["diff"] {
  const hide = (text: string) => (secrets.has(text) ? "***" : secrets.scrub(text));
  const conceal = (own: Side, other: Side, side: "before" | "after"): Side => {
    if (Array.isArray(own)) {
      return own.map((item, index) => conceal(item, counterpart(item, index, other), side) ?? null);
    }
    if (isObject(own)) {
      const entries = Object.entries(own);
      return Object.fromEntries(
        entries.map(([key, it]) => [key, conceal(it, dig(other, key), side)]),
      );
    }
    if (typeof own !== "string") return own;
    // What a secret replaces is most likely its own earlier value, which this run has not read.
    const replaced = side === "before" && typeof other === "string" && other !== own;
    return replaced && hide(other) !== other ? "*** (before)" : hide(own);
  };
  const { before, after } = diff;
  return {
    before: conceal(before, after, "before") as JsonObject | undefined,
    after: conceal(after, before, "after") as JsonObject | undefined,
  };
}

function counterpart(item: Json, index: number, list: Side): Side {
  if (!Array.isArray(list)) return undefined;
  const name = dig(item, "name");
  return name === undefined ? list[index] : list.find((other) => dig(other, "name") === name);
}
