import { mapConcurrently } from "../../../../base/concurrency.js";
import { distinct, groupBy, halves } from "../../../../base/data/collections.js";
import { equalJson, parseJson, stringifyJson } from "../../../../base/data/json.js";
import type { KubeObject } from "../../../../base/data/object.js";
import type { ChartResult, RandomValue } from "../../../../engine/charts/helm.js";
import { type Merged, mergedJson } from "../../merged-values.js";
import type { ChartRun } from "../run.js";
import {
  type ChangedField,
  changedFields,
  contains,
  decoded,
  delimiter,
  existsToDiffer,
  type Field,
  isSecretField,
  objectFields,
  objectsIn,
  wordsOf,
} from "./fields.js";
import { accountBeside, describeSpot, type Lists, listsIn } from "./labels.js";
import {
  callOf,
  endOf,
  isComputed,
  kindOf,
  partsOf,
  type RandomPlace,
  shortestFound,
  shortHash,
  standInFor,
} from "./values.js";

// A template can do anything to a random value. So the chart is rendered with other values, and each
// field that differs depends on one. Most values can then be found by their text.

/** One place in which a render has put a random value. */
export interface Use {
  call: RandomValue;
  field: ChangedField;
  place: RandomPlace;
  spot: ReturnType<typeof describeSpot>;
  /** Which of `partsOf` stands there. Absent if the template has transformed the value. */
  part?: number;
  /** Where it starts in a word that several calls make up. */
  offset?: number;
  /** The field holds it in base64. */
  encoded?: boolean;
  /** The value is transformed, and reaches nothing else that lasts. */
  isOnly?: boolean;
  /** The field that says whose it is, where both go by a number. */
  account?: Field;
}

export interface Trace {
  /** A call that has none exists to differ, or is not used at all. */
  uses: Use[];
  /** Every field that depends on a random value. */
  changed: ChangedField[];
  /** The calls that have none, and whose keys and hashes reach no object. */
  idle: RandomValue[];
}

export interface Settled {
  run: ChartRun;
  trace: Trace;
  /** The values that were read from the cluster. */
  found: ReadonlySet<string>;
  foreign: ReadonlySet<string>;
}

/** Renders with these values. Undefined if the chart refuses them. */
export type Probe = (values: RandomValue[]) => Promise<ChartResult | undefined>;

export async function traceRandomValues(
  result: ChartResult,
  { namespace, given }: { namespace: string; given: Merged },
  probe: Probe,
): Promise<Trace> {
  const calls = result.draws ?? [];
  const objects = objectsIn(result, namespace);
  const standIns = new Map(calls.map((it) => [it, standInFor(it)]));
  const alter = async (chosen: readonly RandomValue[]) => {
    const twin = await probe(calls.map((it) => (chosen.includes(it) && standIns.get(it)) || it));
    const inputs = new Map(twin?.draws?.map((it) => [callOf(it), it.arguments]));
    return {
      fields: twin ? changedFields(objects, objectsIn(twin, namespace)) : [],
      fed: calls.filter((it) => isComputed(it) && inputs.get(callOf(it)) !== it.arguments),
      refused: !twin,
    };
  };
  if (calls.length === 0) return { uses: [], changed: [], idle: [] };
  const lists = listsIn(parseJson(mergedJson(given)));
  const all = await alter(calls);
  const changed = all.refused ? await changedByEach(calls, alter) : all.fields;
  const lasting = changed.filter((it) => !existsToDiffer(it, false));
  const search = (call: RandomValue, fields: readonly ChangedField[]) =>
    fields.flatMap((field) => findUse(call, standIns.get(call) ?? call, field, lists));
  const uses = calls.flatMap((call) => (kindOf(call) === "time" ? [] : search(call, lasting)));

  const unexplained = lasting.filter((it) => !isExplained(it, uses, standIns));
  /** A certificate that a lookup makes needless is often made all the same. */
  const matters = (call: RandomValue) =>
    unexplained.length > 0 ||
    uses.some((it) => isComputed(it.call) && calls.indexOf(it.call) >= calls.indexOf(call));

  const inputs: { call: RandomValue; fed: RandomValue[] }[] = [];
  /** Halves the group until it is known which of its calls reach a field that lasts. */
  const divide = async (group: RandomValue[], isTime: boolean): Promise<void> => {
    const [call, second] = group;
    if (!call) return;
    const { fields, fed, refused } = group.length === calls.length ? all : await alter(group);
    const reached = fields.filter((it) => !existsToDiffer(it, isTime));
    if (reached.length === 0 && !fed.some(matters) && !refused) return;
    if (second) {
      const parts = 2 * reached.length > group.length ? group.map((it) => [it]) : halves(group);
      return void (await mapConcurrently(parts, 2, (part) => divide(part, isTime)));
    }
    if (refused) reached.push(...holding(call, objects));
    const wholly = (field: ChangedField) =>
      changed.find((it) => it.object === field.object && equalJson(it.path, field.path));
    const isOnly = reached.length === 1 && fed.length === 0;
    for (const field of reached)
      uses.push({ ...transformedUse(call, field, wholly(field) ?? field, lists), isOnly });
    if (reached.length === 0) inputs.push({ call, fed });
  };
  const open = calls.filter((call) => !uses.some((it) => it.call === call));
  for (const isTime of [false, true]) {
    // Most charts need no further render.
    if (
      all.refused ||
      all.fed.some(matters) ||
      unexplained.some((it) => !existsToDiffer(it, isTime))
    )
      await divide(
        open.filter((it) => (kindOf(it) === "time") === isTime),
        isTime,
      );
  }
  // A key may feed a CA that only signs a certificate, so the later calls go first.
  for (const { call, fed } of inputs.sort(
    (a, b) => calls.indexOf(b.call) - calls.indexOf(a.call),
  )) {
    const parents = uses.filter((it) => fed.includes(it.call));
    uses.push(
      ...parents.map((it) => ({
        ...it,
        call,
        part: undefined,
        place: { ...it.place, input: true as const },
      })),
    );
  }
  for (const same of groupBy(uses, (it) => it.field.name)) {
    // In a bare list of passwords, the order is that of a list of accounts.
    const accounts = lists.accounts.filter((it) => it.length === same.length);
    if (same[1] && accounts[0])
      for (const { place } of same) place.near = shortHash(place.near + stringifyJson(accounts));
  }
  for (const use of uses.filter(({ place }) => place.whole)) {
    use.account = accountBeside(use.field, lists);
    if (use.account) [use.place.names, use.spot.isNamed] = [[use.account.text], true];
  }
  const idle = open.filter(
    (call) =>
      /key|certificate|hash/.test(kindOf(call)) &&
      !uses.some((it) => it.call === call) &&
      search(call, changed).length === 0,
  );
  return {
    uses: uses.sort((a, b) => calls.indexOf(a.call) - calls.indexOf(b.call)),
    changed,
    idle,
  };
}

/** For a chart that checks one of its random values, and so refuses a render with all of them changed. */
async function changedByEach(
  calls: readonly RandomValue[],
  alter: (chosen: RandomValue[]) => Promise<{ fields: ChangedField[] }>,
) {
  const each = await mapConcurrently(calls, 2, (it) => alter([it]));
  return distinct(
    each.flatMap((it) => it.fields),
    (it) => it.name,
  );
}

/** The fields that have the text of a value which cannot be changed. */
function holding(call: RandomValue, objects: readonly KubeObject[]): ChangedField[] {
  const [part = ""] = partsOf(call);
  return objects
    .flatMap((it) => objectFields(it))
    .filter(({ text }) => text.includes(part))
    .map((it) => ({ ...it, other: it.text.replace(part, "") }));
}

/** Whether the values that were found in a field account for all that differs in it. */
function isExplained(
  field: ChangedField,
  uses: readonly Use[],
  standIns: ReadonlyMap<RandomValue, RandomValue>,
) {
  const own = uses.filter((it) => it.field === field);
  const [text = "", other = ""] = [field.text, field.other].map((it) =>
    own[0]?.encoded ? decoded(it) : it,
  );
  const restored = own.reduce((sum, { call, part = 0 }) => {
    const [real = "", standIn = ""] = [call, standIns.get(call) ?? call].map((it) =>
      partsOf(it)[part]?.trim(),
    );
    return sum.split(standIn).join(real);
  }, other);
  return restored === text;
}

/** Searches for the stand-in, since the real value may also have come by a lookup. */
function findUse(
  call: RandomValue,
  standIn: RandomValue,
  field: ChangedField,
  listed: Lists,
): Use[] {
  return partsOf(standIn).flatMap((piece, part) => {
    const sought = piece.trim();
    if (sought.length < shortestFound || !contains(field.other, sought)) return [];
    const encoded = !field.other.includes(sought);
    const [real = "", other = ""] = [field.text, field.other].map((it) =>
      encoded ? decoded(it) : it,
    );
    const start = other.indexOf(sought);
    const text = partsOf(call)[part]?.trim() ?? "";
    const stable = new Set(wordsOf(real.replaceAll(text, " ")));
    let [from, to] = [start, start + sought.length];
    const isRandom = (at: number) => real.length === other.length && real[at] !== other[at];
    while (isRandom(from - 1)) from--;
    while (isRandom(to)) to++;
    const spot = describeSpot(other, [from, to], stable, listed);
    const whole = other.trim() === sought;
    return {
      call,
      field,
      part,
      encoded,
      offset: to - from > sought.length ? start - from : undefined,
      spot,
      place: placeOf(
        field,
        spot,
        whole ? field.text.trim() : credentialAround(text, real, field),
        whole,
      ),
    };
  });
}

/** `alone` differs by this call, and `field` by all of them. */
function transformedUse(
  call: RandomValue,
  alone: ChangedField,
  field: ChangedField,
  listed: Lists,
): Use {
  const stable = new Set(wordsOf(field.other));
  const [words, others] = [[...alone.text.matchAll(/[A-Za-z\d]+/g)], wordsOf(alone.other)];
  const unchanged = new Set(others);
  // A small number may also stand elsewhere in the text.
  const own = words.filter(([word], at) =>
    words.length === others.length ? word !== others[at] : !unchanged.has(word),
  );
  const whole = own.length === words.length;
  const { index: start = 0, 0: first = "" } = own[0] ?? {};
  const spot = describeSpot(
    alone.text,
    whole ? [0, alone.text.length] : [start, start + first.length],
    stable,
    listed,
  );
  const longest = own.map(([word]) => word).sort((a, b) => b.length - a.length)[0] ?? "";
  const offset = [...first].findIndex((char, at) => char !== alone.other[start + at]);
  const [value = ""] = partsOf(call);
  return {
    call,
    field,
    offset: !whole && first !== value && first.startsWith(value, offset) ? offset : undefined,
    spot,
    place: placeOf(
      field,
      spot,
      whole ? alone.text.trim() : credentialAround(longest, alone.text, field),
      whole,
    ),
  };
}

/** A password may have a fixed start or end, which is as much a part of it. */
function credentialAround(value: string, text: string, field: Field): string {
  const at = text.indexOf(value);
  if (at < 0 || !isSecretField(field)) return value;
  return `${text.slice(0, at).split(delimiter).at(-1)}${value}${text.slice(at + value.length).split(delimiter)[0]}`;
}

function placeOf(
  field: Field,
  { label, near, names }: Use["spot"],
  text: string,
  whole: boolean,
): RandomPlace {
  const together = shortHash(field.text);
  return {
    field: field.name,
    text: endOf(text),
    label,
    near,
    ...(names[0] && { names }),
    together,
    ...(whole && { whole }),
  };
}
