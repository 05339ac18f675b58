import { type Json, listOf, parseJson, stringifyJson } from "../../../../base/data/json.js";
import { isSecret, type KubeObject } from "../../../../base/data/object.js";
import type { SourceInput } from "../../../source.js";
import { type Merged, mergedJson } from "../../merged-values.js";
import type { ChartRun } from "../run.js";
import { decoded, fieldText, hasExactly, objectFields, objectsIn, readable } from "./fields.js";
import type { Settled } from "./trace.js";
import { callOf, type KeptValue, lookedUp, shortestFound, shortHash } from "./values.js";

/** Values that newer ones have replaced are kept for a while, since a database may still use them. */
const mostReplaced = 100;

/** An earlier release numbered the calls by their order. A rollback puts its own values first, so some come twice. */
export function openKept(stored: Json | undefined): KeptValue[] {
  const counts = new Map<string, number>();
  const seen = new Set<string>();
  const placed = new Set<string>();
  return (listOf(stored) as KeptValue[]).flatMap((given) => {
    // Two calls may give the same small number.
    const id = given.value.length < shortestFound ? callOf(given) + given.value : given.value;
    const places = given.places?.filter(({ field }) => !placed.has(field + id));
    if (given.places?.length && !places?.length) return [];
    for (const { field } of places ?? []) placed.add(field + id);
    const key = `${given.template} ${given.function} ${!given.places}`;
    const value = {
      ...given,
      ...(places && { places }),
      index: given.index ?? counts.get(key) ?? 0,
    };
    counts.set(key, value.index + 1);
    const isLater = seen.has(callOf(value));
    seen.add(callOf(value));
    return isLater ? { ...value, unused: true } : value;
  });
}

/** The values of a render with their places, and then the earlier ones. */
export function valuesToKeep(
  { run, trace, found, foreign }: Settled,
  earlier: readonly KeptValue[],
): KeptValue[] {
  const used = (run.result.draws ?? []).map((call) => ({
    ...call,
    ...(found.has(call.value) && { found: true as const }),
    ...(foreign.has(call.value) && { foreign: true as const }),
    places: trace.uses.filter((it) => it.call === call).map((it) => it.place),
  }));
  const stored = new Set(
    used.flatMap(({ value, places }) => [value, ...places.map((it) => it.field + value)]),
  );
  const newest = new Map(used.flatMap(({ places }) => places.map((it) => [it.field, it.together])));
  let replaced = 0;
  const unused = earlier.flatMap((value): KeptValue | [] => {
    const places = value.places?.filter((it) => !stored.has(it.field + value.value));
    if (places ? places.length === 0 : stored.has(value.value)) return [];
    for (const { field, together } of places ?? []) {
      stored.add(field + value.value);
      if (!newest.has(field)) newest.set(field, together);
    }
    const isCurrent = places?.some((it) => newest.get(it.field) === it.together);
    return isCurrent || replaced++ < mostReplaced ? { ...value, places, unused: true } : [];
  });
  return [...used, ...unused];
}

/** Adds the credentials that a chart keeps only by looking up its own Secrets, as after a take-over. */
export function withLookedUp(
  kept: KeptValue[],
  { result, external }: ChartRun,
  { namespace, given }: SourceInput & { given: Merged },
): KeptValue[] {
  const answers = Object.entries(external.lookups).filter(([query]) =>
    query.startsWith("v1 Secret "),
  );
  if (answers.length === 0) return kept;
  const values = mergedJson(given);
  const found = objectsIn(result, namespace).flatMap((object) => {
    const answer =
      external.lookups[`v1 Secret ${object.metadata.namespace} ${object.metadata.name}`];
    if (!isSecret(object) || !answer) return [];
    const live = readable(parseJson(answer) as KubeObject);
    return objectFields(object).filter((field) => {
      const { path, text, name } = field;
      const last = kept.filter((it) => it.places?.some((place) => place.field === name));
      const looksRandom = /^\S{8,8000}$|^-----BEGIN /.test(text);
      const isCredential =
        path[0] === "data" && (looksRandom || (last[0] && text)) && !isGiven(text, values);
      const isKnown = last.some((it, at) =>
        it.function === lookedUp
          ? at === 0 && it.value === stringifyJson(text)
          : it.places?.some((place) => place.field === name && hasExactly(field, text, place)),
      );
      return isCredential && !isKnown && fieldText(live, path) === text;
    });
  });
  return [...found.map(({ name, text }) => seenIn(name, text)), ...kept];
}

/** What a field has held, for the day when its Secret is gone. */
export function seenIn(field: string, text: string): KeptValue {
  const place = { field, text: "", label: "", near: "", together: shortHash(text) };
  return {
    template: field,
    function: lookedUp,
    index: 0,
    arguments: "",
    value: stringifyJson(text),
    places: [place],
    unused: true,
  };
}

/** `values` is JSON. */
export function isGiven(text: string, values: string): boolean {
  return [text, decoded(text)].some(
    (it) => it?.trim() && values.includes(stringifyJson(it.trim()).slice(1, -1)),
  );
}
