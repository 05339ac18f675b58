/**
 * An option, declared once in a table. The command makes a flag of it (`cli/args/option-flags.ts`),
 * and the library a member of a public type and a check (`library/options.ts`).
 */
export interface Option<T = unknown> {
  /** For the command's help, and for the library's published types. */
  help: string;
  /** What the flag is when it is not given. The library passes on nothing for such an option. */
  default?: T;
  /** The default in words, where it is not a value. */
  shownDefault?: string;
  required?: true;
  /** Completes "must be …". No message of the library shows the value, which may be a secret. */
  expected: string;
  test(value: unknown): boolean;
  flag?: FlagSettings;
}

/** What only the command needs to know of an option. */
interface FlagSettings {
  /** By default the option's name in kebab case. */
  name?: string;
  short?: string;
  placeholder?: string;
  /** Its value is never echoed. */
  secret?: boolean;
  /** A further sentence of help. */
  note?: string;
  /** Each value of a list is also split at commas. */
  split?: boolean;
  /** Refuses an empty value, as an unset shell variable gives, and says that this was expected. */
  notEmpty?: string;
  /** The least number that the flag takes, if that is not the library's. */
  min?: number;
}

type BooleanOption = Option<boolean> & { kind: "boolean"; default: boolean };
type TextOption = Option<string> & { kind: "text" };
type IntegerOption = Option<number> & { kind: "integer"; default: number; min: number };
type ChoiceOption<C extends string> = Option<C> & { kind: "choice"; choices: readonly C[] };
type ListOption = Option<readonly string[]> & { kind: "list"; default: readonly string[] };

/** An option that a flag can be made of. */
export type FlagOption =
  BooleanOption | TextOption | IntegerOption | ChoiceOption<string> | ListOption;

export type OptionTable = Readonly<Record<string, Option>>;

type ValueOf<O> = O extends Option<infer T> ? T : never;

/** The object of options that a table describes. */
export type OptionValues<T extends OptionTable> = {
  [K in keyof T as T[K] extends { required: true } ? K : never]: ValueOf<T[K]>;
} & { [K in keyof T as T[K] extends { required: true } ? never : K]?: ValueOf<T[K]> };

type Settings<T> = Partial<Omit<Option<T>, "help" | "required">>;

/** An empty string, as from an unset variable, must not select the default cluster or every instance. */
export const isText = (it: unknown): it is string => typeof it === "string" && it !== "";
const isTexts = (it: unknown): it is string[] => Array.isArray(it) && it.every(isText);

export function boolean(help: string, settings?: Settings<boolean>): BooleanOption {
  const test = (it: unknown) => typeof it === "boolean";
  return { kind: "boolean", help, default: false, expected: "true or false", test, ...settings };
}

export function text(
  help: string,
  settings: Settings<string> & { default: string },
): TextOption & { default: string };
export function text(help: string, settings?: Settings<string>): TextOption;
export function text(help: string, settings?: Settings<string>): TextOption {
  return { kind: "text", help, expected: "a string that is not empty", test: isText, ...settings };
}

export function integer(help: string, settings: Settings<number> & { min: number }): IntegerOption {
  const expected = `a whole number from ${settings.min}`;
  const test = (it: unknown) => Number.isSafeInteger(it) && Number(it) >= settings.min;
  return { kind: "integer", help, default: 0, expected, test, ...settings };
}

export function choice<const C extends string>(
  help: string,
  choices: readonly C[],
  settings?: Settings<NoInfer<C>>,
): ChoiceOption<C> {
  const expected = `"${choices.slice(0, -1).join('", "')}" or "${choices.at(-1)}"`;
  const test = (it: unknown) => choices.some((known) => known === it);
  return { kind: "choice", help, choices, expected, test, ...settings };
}

export function list(help: string, settings?: Settings<readonly string[]>): ListOption {
  return {
    kind: "list",
    help,
    default: [],
    expected: "a list of strings",
    test: isTexts,
    ...settings,
  };
}

/** Settings for a list that must not be empty, because that would mean "all". */
export const oneOrMore = {
  expected: "a list of one or more strings",
  test: (it: unknown) => isTexts(it) && it.length > 0,
};

export function required<O extends Option>(option: O): O & { required: true } {
  return { ...option, required: true };
}

/** The part of `given` that a table declares. */
export function pick<T extends OptionTable, Given extends object>(table: T, given: Given) {
  const own = Object.entries(given).filter(([key]) => Object.hasOwn(table, key));
  return Object.fromEntries(own) as Pick<Given, keyof T & keyof Given>;
}
