import { distinct, groupBy } from "../../../../base/data/collections.js";
import { equalJson } from "../../../../base/data/json.js";
import type { RandomValue } from "../../../../engine/charts/helm.js";
import { contains, decoded, type Field, hasExactly, isSecretField, wordsOf } from "./fields.js";
import { sectionAt } from "./labels.js";
import type { Use } from "./trace.js";
import {
  type KeptValue,
  kindOf,
  lookedUp,
  partsOf,
  type RandomPlace,
  shortestFound,
  withParts,
} from "./values.js";

// Decides which value each call gets: the one that the cluster has in the call's fields, else the one
// that was last stored for them, else a new one.

export interface Known {
  kept: readonly KeptValue[];
  /** What the field holds in the cluster, or held when the chart last looked it up. */
  live(field: Field): string;
  /** The lists of accounts are not those of the Helm release, so its values cannot go by their order. */
  isReordered?: boolean;
}

/** A value, at one of its places. */
export interface PlacedValue {
  value: KeptValue;
  place: RandomPlace;
}

/** What is known of one use. */
export interface Match {
  use: Use;
  /** The stored value that was last there, and the one that the cluster has there. */
  last?: PlacedValue;
  live?: PlacedValue;
  /** What the cluster has there, if that is no stored value. */
  found?: string;
  /** The cluster has a value there, whether or not it can be read. */
  taken: boolean;
  /** Values have come or gone in the field, and nothing tells which one this is. */
  unclear: boolean;
}

/** A number or a short word outside a Secret is no credential. */
export function isCredential({ call, field, place }: Use): boolean {
  if (kindOf(call) === "time") return isSecretField(field) && place.whole === true;
  return isSecretField(field) || place.text.length >= shortestFound;
}

export function matchUses(uses: readonly Use[], known: Known): Match[] {
  const groupOf = (value: RandomValue, { field, input }: RandomPlace) =>
    `${field} ${kindOf(value)} ${input}`;
  const holders = known.kept
    .filter((it) => it.function !== lookedUp)
    .flatMap((value) => (value.places ?? []).map((place) => ({ value, place })));
  const byGroup = new Map(
    groupBy(holders, (it) => groupOf(it.value, it.place)).map((same) => [
      same[0] && groupOf(same[0].value, same[0].place),
      same,
    ]),
  );
  const groups = groupBy(uses, (it) => groupOf(it.call, it.place));
  const paired = groups.map((same) => {
    const [{ call, field, place }] = same as [Use];
    const text = known.live(field);
    // What the chart keeps by a lookup is in the field whatever the calls give.
    const all = (byGroup.get(groupOf(call, place)) ?? []).filter(
      (it) => it.place.text.length < shortestFound || !contains(field.other, it.place.text),
    );
    const present = distinct(
      all.filter((it) => hasExactly(field, text, it.place)),
      (it) => it.value.value,
    );
    const last = pair(
      same,
      all.filter((it) => it.place.together === all[0]?.place.together),
    );
    const live = present.length > 0 ? pair(same, present) : undefined;
    return { same, field, text, all, present, last, live };
  });
  const clear = new Set(
    paired.flatMap(({ same, live, last }) =>
      (same[1] ? [...(live ?? last).pairs.keys()] : same).map((it) => it.call),
    ),
  );
  return paired.flatMap(({ same, field, text, all, present, last, live }) => {
    const { open, left } = live ?? last;
    // Each of them also has another field, which tells them apart.
    const isToldApart =
      open.every((it) => clear.has(it.call)) &&
      left.every((it) => it.value.places?.some((other) => other.field !== field.name));
    const inUse = [...last.pairs.values(), ...last.left, ...present].map((it) => it.value.value);
    const gone = all.filter((it) => !inUse.includes(it.value.value));
    return same.map((use): Match => {
      // An account that comes back gets the password that it had.
      const { label, names } = use.place;
      const earlier = gone.find(
        (it) => names && equalJson(it.place.names, names) && it.place.label === label,
      );
      const match = { use, last: last.pairs.get(use) ?? earlier, live: live?.pairs.get(use) };
      const isNewcomer = left.every((it) => areStrangers(use.place, it.place));
      const unclear = open.includes(use) && !isNewcomer && !isToldApart;
      if (match.live || !text || use.place.input)
        return { ...match, taken: match.live !== undefined, unclear };
      const { found, resembles } = readBack(use, { neighbours: same, present, ...known });
      // A change by hand since our last render is drift, unless it is to a secret.
      if (match.last && !match.last.value.unused && !isSecretField(field))
        return { ...match, taken: false, unclear };
      return {
        ...match,
        found,
        taken: found !== undefined || (resembles && !live),
        unclear: unclear && !found,
      };
    });
  });
}

function areStrangers({ names }: RandomPlace, { names: others }: RandomPlace): boolean {
  return names !== undefined && others !== undefined && !names.some((it) => others.includes(it));
}

/** Pairs the uses of one field with the values that it had. `open` and `left` found no partner. */
function pair(uses: readonly Use[], holders: readonly PlacedValue[]) {
  const pairs = new Map<Use, PlacedValue>();
  const [[use], [holder]] = [uses, holders];
  if (use && holder && !uses[1] && !holders[1]) {
    // The text around a field's only value may change, unless it names another account.
    const isOther = use.spot.isNamed && areStrangers(use.place, holder.place);
    return isOther
      ? { pairs, open: [use], left: [holder] }
      : { pairs: pairs.set(use, holder), open: [], left: [] };
  }
  for (const same of groupBy(uses, (it) => it.place.label)) {
    const theirs = holders.filter((it) => it.place.label === same[0]?.place.label);
    // Values with one label go by their order only while nothing around them has changed.
    const agree =
      same.length === 1 || same.every((it, at) => it.place.near === theirs[at]?.place.near);
    if (theirs.length === same.length && agree)
      same.forEach((it, at) => pairs.set(it, theirs[at] as PlacedValue));
  }
  const named = <T extends { place: RandomPlace }>(all: readonly T[], { place }: Use) =>
    all.filter((it) => place.names && equalJson(it.place.names, place.names));
  for (const use of uses.filter((it) => !pairs.has(it) && named(uses, it).length === 1)) {
    const [holder, other] = named(holders, use);
    if (holder && !other && ![...pairs.values()].includes(holder)) pairs.set(use, holder);
  }
  const paired = [...pairs.values()];
  return {
    pairs,
    open: uses.filter((it) => !pairs.has(it)),
    left: holders.filter((it) => !paired.includes(it)),
  };
}

/** Reads a value from the cluster's text of its field. `resembles`: something stands in its place. */
function readBack(
  use: Use,
  around: Known & { neighbours: readonly Use[]; present: readonly PlacedValue[] },
) {
  const { spot, place, field, encoded } = use;
  const { neighbours, present, isReordered } = around;
  const live = around.live(field);
  const text = encoded ? (decoded(live) ?? "") : live;
  // A list of several values must not pass for one.
  if (place.whole)
    return {
      found:
        (!text.includes(",") || /Ascii|shuffle/.test(use.call.function) ? text : "") || undefined,
      resembles: true,
    };
  const isNumber = kindOf(use.call) === "number";
  const search = (pattern: string) =>
    [...text.matchAll(new RegExp(pattern, "gmu"))].filter(
      ({ index, 0: line, 1: value = "" }) =>
        sectionAt(text, index + line.length - value.length) === spot.section &&
        (isNumber || !contains(field.other, value)) &&
        !present.some((it) => contains(value, it.place.text)),
    );
  const isAnchored = spot.before !== "^" || !text.includes("\n");
  // The start of its line may have changed, as a host before a password does.
  for (const anchor of isAnchored ? (["before", "key"] as const) : []) {
    if (!spot[anchor] || search(`${spot[anchor]}([^\\s,;]+)`).length === 0) continue;
    const others = distinct([...neighbours, use], (it) => String(it.spot.start));
    const alike = others.filter(
      (it) => it.spot[anchor] === spot[anchor] && it.spot.section === spot.section,
    );
    alike.sort((a, b) => a.spot.start - b.spot.start);
    const matches = search(
      `${spot[anchor]}(${isNumber ? "\\d+" : "[^\\s,;]{4,}?"})(?=${spot.after})`,
    );
    const sharesLabel = others.some((it) => it !== use && it.place.label === place.label);
    const isClear =
      matches.length === alike.length && !(sharesLabel && (isReordered || anchor === "key"));
    return { found: isClear ? matches[alike.indexOf(use)]?.[1] : undefined, resembles: true };
  }
  const isUnknown = (word: string) =>
    word.length === place.text.length && !field.other.includes(word);
  return {
    resembles:
      !neighbours[1] && place.text.length >= shortestFound && wordsOf(text).some(isUnknown),
  };
}

/** The value for one call, from what is known of its uses. Undefined if it is to be a new one. */
export function chooseValue(
  call: RandomValue,
  matches: readonly Match[],
  { kept }: Known,
): RandomValue | undefined {
  const newest = (holders: (PlacedValue | undefined)[]) =>
    kept.find((value) => holders.some((it) => it?.value === value));
  const live = newest(matches.map((it) => it.live));
  const isCut = ({ use }: Match) =>
    partsOf(call)[0]?.toLowerCase().startsWith(use.place.text.toLowerCase());
  const found = matches.filter(
    (it) =>
      it.found &&
      (!live || isSecretField(it.use.field)) &&
      (!it.use.isOnly || isCut(it) || !it.use.place.whole),
  );
  // No value gives a text that was set by hand, but with a new one a checksum of it changes too.
  const isReplaced = matches.some((it) => it.found && it.use.isOnly && !it.live);
  if (found.length === 0 && isReplaced && kindOf(call) === "text") return undefined;
  if (found.length === 0 || kindOf(call) === "time")
    return live ?? newest(matches.map((it) => it.last));
  // A transformed value is tried as it stands, which is right if it was only cut or put in one case.
  const parts = partsOf(call).map(({ length }, part) => {
    const { use, found: text = "" } = found.find(({ use }) => (use.part ?? 0) === part) ?? {};
    if (use?.offset === undefined) return text;
    // The last call of a word takes all the rest, which may be longer if it was set by hand.
    const end = use.offset + length;
    return text.slice(use.offset, end < use.place.text.length ? end : undefined);
  });
  const stored = kept.find((it) => kindOf(it) === kindOf(call) && partsOf(it)[0] === parts[0]);
  return stored ?? { ...withParts(call, parts), arguments: "" };
}
