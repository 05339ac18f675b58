import { isObject, type Json } from "../../base/data/json.js";
import { atom, block, type Code, commented, cue, list, operand, refsOf } from "./code.js";
import { quoted, scalar } from "./literal.js";
import { isPlainLabel } from "./names.js";

export interface Field {
  /** A key as data, or the code that computes it. */
  key: string | Code;
  value: Code;
  marker?: "!" | "?";
  comment?: string;
}

/** A field, or any other declaration. */
export type Member = Field | Code;

/**
 * A struct whose keys are data. A key that is also an identifier used inside is quoted, since a
 * quoted label cannot be referred to: `"host": host` means the outer `host`.
 */
export function struct(members: readonly Member[], { compact = false } = {}): Code {
  const refs = refsOf(members.flatMap(codesOf));
  const declarations = members.map((member) => {
    if (!("key" in member)) return member;
    const { key, value, marker = "", comment } = member;

    const label = typeof key === "string" ? labelOf(key, refs) : `(${key.text})`;
    const line = `${label}${marker}: ${value.soleField ?? value.text}`;
    return commented(comment, atom(line, codesOf(member)));
  });
  const code = block(declarations, compact);
  const [only] = members;
  if (members.length === 1 && only && "key" in only && !only.comment) {
    code.soleField = declarations[0]?.text;
  }
  return code;
}

function labelOf(key: string, refs: ReadonlySet<string>): string {
  if (isPlainLabel(key) && !refs.has(key)) return key;
  // CUE normalises the Unicode of a label, unless it is computed.
  return key === key.normalize() ? quoted(key).text : `(${quoted(key).text})`;
}

function codesOf(member: Member): Code[] {
  if (!("key" in member)) return [member];
  return typeof member.key === "string" ? [member.value] : [member.key, member.value];
}

/** The value under a key, as in `a.b` and `a["b-c"]`. */
export function select(from: Code, ...keys: readonly string[]): Code {
  return keys.reduce(
    (code, key) => (isPlainLabel(key) ? cue`${code}.${atom(key)}` : cue`${code}[${quoted(key)}]`),
    operand(from),
  );
}

export type Path = readonly (string | number)[];

/** Data as CUE, with names first. `replace` may give other code for the value at a path. */
export function data(
  value: Json,
  replace: (value: Json, path: Path) => Code | undefined = () => undefined,
  path: Path = [],
): Code {
  const replaced = replace(value, path);
  if (replaced) return replaced;
  if (Array.isArray(value)) return list(value.map((item, i) => data(item, replace, [...path, i])));
  if (!isObject(value)) return scalar(value);
  const rank = ([key]: [string, unknown]) => (isNamed ? ["namespace", "name"].indexOf(key) : 0);
  const isNamed = typeof path.at(-1) === "number" || path.at(-1) === "metadata";
  const fields = Object.entries(value)
    .sort((a, b) => rank(b) - rank(a))
    .flatMap(([key, item]) =>
      item === undefined ? [] : { key, value: data(item, replace, [...path, key]) },
    );
  return struct(fields, { compact: typeof path.at(-1) === "number" });
}
