import type { Notice } from "../base/context.js";
import { dig, isObject, type Json, type JsonObject } from "../base/data/json.js";
import type { Secrets } from "../base/secrets.js";
import type { Change, InstanceEvent } from "./types.js";

type Side = Json | undefined;

/** An event without the run's secrets, which a server may have quoted. */
export function concealEvent(
  event: InstanceEvent | Notice,
  secrets: Secrets,
): InstanceEvent | Notice {
  if (secrets.size === 0) return event;
  if (event.type === "notice") return secrets.scrubProblem(event);
  if (event.type === "waiting") {
    const pending = event.pending.map((it) => ({ ...it, message: secrets.scrub(it.message) }));
    return { ...event, pending };
  }
  // The run's result holds the same change, and is printed too.
  if (event.type === "change") {
    const { change } = event;
    if (change.reason) change.reason = secrets.scrub(change.reason);
    if (change.diff) change.diff = concealDiff(change.diff, secrets);
  }
  return event;
}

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
