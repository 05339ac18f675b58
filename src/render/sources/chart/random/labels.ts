import { isMap, isPair, isScalar, parseDocument, visit } from "yaml";
import { isObject, type Json, stringifyJson } from "../../../../base/data/json.js";
import { type Field, objectFields, wordsOf } from "./fields.js";
import { shortHash } from "./values.js";

// One field may hold several random values, as a list of users does. Their order is no identity, so
// each gets a label from the text around it.

const identifying = /name|user|id$|login|email|account|role|host/i;

/** The keys and list items above `offset` if the text is YAML or JSON, else the `[section]` above it. */
export function sectionAt(text: string, offset: number): string {
  let steps: string[] = [];
  const document = parseDocument(text);
  if (document.errors.length > 0 || isScalar(document.contents))
    return (
      text
        .slice(0, offset)
        .match(/^\s*\[.*\]\s*$/gm)
        ?.at(-1)
        ?.trim() ?? ""
    );
  const holds = (node: unknown) =>
    isScalar(node) && node.range && node.range[0] <= offset && offset < node.range[1];
  visit(document, {
    Scalar(_, node, above) {
      if (!holds(node)) return undefined;
      steps = above.flatMap((it, at) => {
        if (isPair(it)) return String(it.key);
        if (!isMap(it) || at < 2 || isPair(above[at - 1])) return [];
        const names = it.items.filter(
          ({ key, value }) => identifying.test(String(key)) && isScalar(value) && !holds(value),
        );
        return String(names[0]?.value ?? "");
      });
      return visit.BREAK;
    },
  });
  return steps.join(" ");
}

/** Describes the value between two offsets of a text. `stable` are the words that are not random, and `listed` is what the user's lists say. */
export function describeSpot(
  text: string,
  [start, end]: [number, number],
  stable: ReadonlySet<string>,
  listed: Lists,
) {
  const [above, below] = [text.slice(0, start).split("\n"), text.slice(end).split("\n")];
  const [before = "", after = ""] = [above.at(-1), below[0]];
  const left = wordsOf(before.split(/[,;]|&\b/).at(-1) ?? "");
  const own = left.slice(left.findLastIndex((it) => !stable.has(it)) + 1);
  const right = wordsOf(after.split(/[,;]|&\b/)[0] ?? "").filter((it) => stable.has(it));
  const section = sectionAt(text, start);
  // As far as the next value is away, the text may be about this one.
  const isRandom = (line: string) => wordsOf(line).some((it) => !stable.has(it));
  const gaps = [above.toReversed(), below]
    .map((lines) => lines.findIndex(isRandom))
    .filter((it) => it >= 0);
  const reach = 1 + Math.max(gaps[0] === undefined ? 1 : Math.min(...gaps), 1);
  const near = wordsOf([...above.slice(-reach), ...below.slice(0, reach)].join(" "));
  const ownNames = own.filter((it) => listed.words.has(it));
  const names = ownNames[0]
    ? ownNames
    : namesAround([above.join(" "), below.join(" ")], stable, listed);
  const literal = (piece: string) =>
    piece.replace(/[A-Za-z\d]+|./gs, (it) =>
      !wordsOf(it)[0]
        ? `\\u{${it.codePointAt(0)?.toString(16)}}`
        : stable.has(it)
          ? it
          : "[A-Za-z\\d]+",
    );
  return {
    start,
    section,
    // A number there is most likely a position.
    label: [section, ...(own[0] ? own : right)]
      .join(" ")
      .replace(/\b\d+\b ?/g, "")
      .trim(),
    /** Whether its names are surely those of an account. */
    isNamed:
      ownNames.length > 0 ||
      names.some((it) => listed.users.has(it) || wordsOf(section).includes(it)),
    names,
    near: shortHash(near.filter((it) => stable.has(it)).join()),
    /** Patterns for what stands before and after it in its line. */
    before: `^${literal(before)}`,
    /** The same for the last word alone, as in `password=`, however it is spaced. */
    key: keyPattern(before),
    after: after ? literal(after.slice(0, 1)) : "$",
  };
}

/** A pattern for the last word of a text and the signs after it. Undefined if it has none. */
export function keyPattern(before: string): string | undefined {
  const [, word, signs = ""] =
    /([A-Za-z\d]{1,64})([^A-Za-z\d]{1,8})$/.exec(before.slice(-80)) ?? [];
  const escaped = [...signs.replace(/\s/g, "")].map(
    (it) => `\\u{${it.codePointAt(0)?.toString(16)}}`,
  );
  return word && `\\b${[word, ...escaped].join("[ \\t]*")}[ \\t]${escaped[0] ? "*" : "+"}`;
}

/** For a field such as `password-0`: the `user-0` beside it, if that is an item of the user's lists. */
export function accountBeside({ object, name }: Field, listed: Lists): Field | undefined {
  const numberOf = (field: string) => /:.*?(\d+)\D*$/.exec(field)?.[1];
  return (numberOf(name) ? objectFields(object) : []).find(
    (it) =>
      numberOf(it.name) === numberOf(name) &&
      /(name|user|login|account|email)\W*$/i.test(it.name.replace(/\.value$|\d+(?=\D*$)/g, "")) &&
      wordsOf(it.text).some((word) => listed.words.has(word)),
  );
}

/** The listed words between a value and its neighbour, if they come before every value, or after every one. */
function namesAround(sides: string[], stable: ReadonlySet<string>, listed: Lists): string[] {
  const [before = [], after = []] = sides.map((side) => {
    const stretches: string[][] = [[]];
    for (const word of wordsOf(side)) {
      if (!stable.has(word)) stretches.push([]);
      else if (listed.words.has(word)) stretches.at(-1)?.push(word);
    }
    return stretches;
  });
  const [leads, trails] = [before[0]?.length, after.at(-1)?.length];
  return (leads && !trails ? before.at(-1) : trails && !leads ? after[0] : []) ?? [];
}

/** What the user's lists say about accounts: their words, and the lists that may have an item for each. */
export function listsIn(values: Json) {
  const words = new Set<string>();
  const users = new Set<string>();
  const accounts: Json[][] = [];
  const visit = (value: Json | undefined, key: string, inList: boolean): void => {
    if (typeof value === "string" && inList) for (const word of wordsOf(value)) words.add(word);
    if (isObject(value))
      for (const [name, it] of Object.entries(value))
        visit(it, name, inList && identifying.test(name));
    if (!Array.isArray(value)) return;
    if (/user|account|client|name|login|member|role|database/i.test(key)) accounts.push(value);
    if (/user|account|login/i.test(key))
      for (const word of wordsOf(stringifyJson(value))) users.add(word);
    for (const item of value) visit(item, key, true);
  };
  visit(values, "", false);
  return { words, users, accounts };
}

export type Lists = ReturnType<typeof listsIn>;
