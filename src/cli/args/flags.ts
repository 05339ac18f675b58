import { parseDuration } from "../../base/time.js";

/** A flag whose occurrences fold into one value of type `T`. */
export interface Flag<T> {
  name: string;
  short?: string;
  help: string;
  /** Shown in help after the name. A flag without one is a boolean. */
  placeholder?: string;
  initial: T;
  /** The default as help shows it. */
  shownDefault?: string;
  hidden?: boolean;
  /** Its value is never echoed, even when it is refused. */
  secret?: boolean;
  /** What a shell completes its value with. */
  choices?: readonly string[];
  /** Throws `FlagValueError` for text that it does not take. */
  read(text: string, earlier: T): T;
}

export type Flags = Record<string, Flag<unknown>>;
export type FlagValues<F extends Flags> = { [K in keyof F]: F[K]["initial"] };

export class FlagValueError extends Error {}

interface Options {
  short?: string;
  hidden?: boolean;
  secret?: boolean;
  placeholder?: string;
  shownDefault?: string;
}

/** A flag with a parser of its own. The last occurrence wins. */
export function customFlag<T>(
  name: string,
  help: string,
  options: Options & { initial: T; parse: (text: string) => T },
): Flag<T> {
  const { parse, ...rest } = options;
  return { name, help, placeholder: "string", ...rest, read: (text) => parse(text) };
}

export function boolFlag(
  name: string,
  help: string,
  { initial = false, ...options }: Options & { initial?: boolean } = {},
): Flag<boolean> {
  const shownDefault = initial ? "true" : undefined;
  return { name, help, initial, shownDefault, ...options, read: parseBool };
}

export function parseBool(text: string): boolean {
  if (/^(1|t|T|true|TRUE|True)$/.test(text)) return true;
  if (/^(0|f|F|false|FALSE|False)$/.test(text)) return false;
  throw new FlagValueError("expected true or false");
}

export function stringFlag(
  name: string,
  help: string,
  { initial = "", ...options }: Options & { initial?: string } = {},
): Flag<string> {
  const shownDefault = initial ? JSON.stringify(initial) : undefined;
  return customFlag(name, help, { shownDefault, ...options, initial, parse: (text) => text });
}

/** A string that is undefined until given, for flags where empty means something. */
export function optionalFlag(
  name: string,
  help: string,
  options: Options = {},
): Flag<string | undefined> {
  return customFlag<string | undefined>(name, help, {
    ...options,
    initial: undefined,
    parse: (text) => text,
  });
}

export function intFlag(
  name: string,
  help: string,
  { initial = 0, min = -Infinity, ...options }: Options & { initial?: number; min?: number } = {},
): Flag<number> {
  const parse = (text: string) => {
    if (!/^[-+]?\d{1,15}$/.test(text)) throw new FlagValueError("expected a whole number");
    if (Number(text) < min) throw new FlagValueError(`expected ${min} or more`);
    return Number(text);
  };
  const shownDefault = initial ? String(initial) : undefined;
  return customFlag(name, help, { placeholder: "int", shownDefault, ...options, initial, parse });
}

/** In milliseconds. */
export function durationFlag(name: string, help: string, initial: string): Flag<number> {
  const parse = (text: string) => {
    const ms = parseDuration(text);
    if (ms === undefined) throw new FlagValueError("expected a duration such as 90s or 1h30m");
    return ms;
  };
  const options = { placeholder: "duration", shownDefault: initial };
  return customFlag(name, help, { ...options, initial: parse(initial), parse });
}

/** One of `choices`. `initial` may be undefined, for "not given". */
export function choiceFlag<const C extends string, const I extends C | undefined>(
  name: string,
  help: string,
  { choices, initial, ...options }: Options & { choices: readonly C[]; initial: I },
): Flag<C | I> {
  const parse = (text: string): C | I => {
    const choice = choices.find((known) => known === text);
    if (choice !== undefined) return choice;
    if (text === "" && initial === undefined) return initial;
    const known = [choices.slice(0, -1).join(", "), choices.at(-1)].filter(Boolean).join(" or ");
    throw new FlagValueError(`unknown --${name}=${text}, can be ${known}`);
  };
  const shown = { placeholder: choices.join("|"), shownDefault: initial };
  return { ...customFlag<C | I>(name, help, { ...shown, ...options, initial, parse }), choices };
}

/** Repeatable, and never split. */
export function multiFlag(name: string, help: string, options: Options = {}): Flag<string[]> {
  const read = (text: string, earlier: string[]) => [...earlier, text];
  return { name, help, placeholder: "string", ...options, initial: [], read };
}

/** Repeatable, and each value is a CSV record: `-f a.cue,b.cue`. */
export function listFlag(name: string, help: string, options: Options = {}): Flag<string[]> {
  const read = (text: string, earlier: string[]) => [...earlier, ...splitRecord(text)];
  return { name, help, placeholder: "strings", ...options, initial: [], read };
}

function splitRecord(text: string): string[] {
  if (text === "") return [];
  const cells = [...`${text},`.matchAll(/(?:"((?:[^"]|"")*)"|([^",]*)),/gy)];
  if (cells.map(([whole]) => whole).join("") !== `${text},`) {
    throw new FlagValueError('a value with a comma or a quote goes in double quotes: "a,b"');
  }
  return cells.map(([, quoted, bare]) => bare ?? quoted?.replaceAll('""', '"') ?? "");
}

/** `-n, --namespace string` or `--wait[=true|false]` */
export function flagSyntax({ name, short, placeholder, initial }: Flag<unknown>): string {
  const value = placeholder ? ` ${placeholder}` : initial === false ? "" : "[=true|false]";
  return `${short ? `-${short}, ` : ""}--${name}${value}`;
}
