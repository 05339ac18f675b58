import { UserError } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { type Command, commandPositionals, commandWords } from "./command.js";
import { type Flag, type Flags, FlagValueError } from "./flags.js";
import { globalFlags } from "./global-flags.js";

export function usageError(message: string, fix?: string): UserError {
  return new UserError({ code: "USAGE", message, fix });
}

export interface Route {
  /** The command, or undefined when the words name only a group. */
  command?: Command;
  words: string[];
  /** The line without those words. */
  rest: string[];
}

/** Finds the command's words among the flags, which may stand before and between them. */
export function route(argv: readonly string[], commands: readonly Command[]): Route {
  const words: string[] = [];
  const rest = [...argv];
  let candidates = commands;
  for (let index = 0; index < rest.length && rest[index] !== "--";) {
    const token = rest[index] ?? "";
    if (isFlag(token)) {
      index += takesNextWord(token, candidates) ? 2 : 1;
      continue;
    }
    const depth = words.length;
    const matching = candidates.filter((command) => namesAt(command, depth).includes(token));
    const [first] = matching;
    if (!first) throw unknownCommand(token, words, candidates);
    words.push(commandWords(first)[depth] ?? token);
    rest.splice(index, 1);
    if (commandWords(first).length === words.length) return { command: first, words, rest };
    candidates = matching;
  }
  return { words, rest };
}

function isFlag(token: string): boolean {
  return token.startsWith("-") && token !== "-";
}

function namesAt(command: Command, depth: number): string[] {
  const words = commandWords(command);
  return [words[depth] ?? "", ...(depth === words.length - 1 ? (command.aliases ?? []) : [])];
}

function takesNextWord(token: string, candidates: readonly Command[]): boolean {
  const known = [globalFlags, ...candidates.map(({ flags }) => flags)].flatMap<Flag<unknown>>(
    Object.values,
  );
  const flag = known.find(({ name, short }) => token === `--${name}` || token === `-${short}`);
  return flag?.placeholder !== undefined;
}

function unknownCommand(token: string, words: string[], candidates: readonly Command[]) {
  const parent = ["timoni", ...words].join(" ");
  const names = candidates.flatMap((command) => namesAt(command, words.length));
  const guess = nearest(token, names);
  return usageError(
    `unknown command ${JSON.stringify(token)} for "${parent}"`,
    guess ? `did you mean "${parent} ${guess}"?` : `see "${parent} --help"`,
  );
}

export interface ParsedLine {
  args: string[];
  /** By flag; a flag that was not given is absent. */
  given: Map<Flag<unknown>, unknown>;
  /** The first fault. The rest of the line is still read, so that log flags hold for it. */
  error?: UserError;
}

/** Reads flags in the forms of Go's pflag: `--a=v`, `--a v`, `-av`, `-a=v`, `-ab`, `--bool=false`. */
export function parseLine(argv: readonly string[], flags: readonly Flag<unknown>[]): ParsedLine {
  const line: ParsedLine = { args: [], given: new Map() };
  const queue = [...argv];

  const set = (flag: Flag<unknown>, inline: string | undefined) => {
    const text = inline ?? (flag.placeholder === undefined ? "true" : queue.shift());
    if (text === undefined) throw usageError(`flag needs an argument: --${flag.name}`);
    try {
      line.given.set(flag, flag.read(text, line.given.get(flag) ?? flag.initial));
    } catch (error) {
      if (!(error instanceof FlagValueError)) throw error;
      if (flag.choices) throw usageError(error.message);
      const shown = flag.secret ? "" : ` ${JSON.stringify(text)}`;
      throw usageError(`invalid argument${shown} for "--${flag.name}" flag: ${error.message}`);
    }
  };

  const readLong = (body: string) => {
    const equals = body.indexOf("=");
    const name = equals < 0 ? body : body.slice(0, equals);
    const flag = flags.find((known) => known.name === name);
    if (flag) return set(flag, equals < 0 ? undefined : body.slice(equals + 1));
    const guess = nearest(
      name,
      flags.map((known) => known.name),
    );
    throw usageError(`unknown flag: --${name}`, guess && `did you mean --${guess}?`);
  };

  const readShort = (body: string): void => {
    const flag = flags.find((known) => known.short === body[0]);
    if (!flag) throw usageError(`unknown shorthand flag: '${body[0]}'`);
    const tail = body.slice(1);
    if (tail.length > 1 && tail.startsWith("=")) return set(flag, tail.slice(1));
    if (flag.placeholder !== undefined) return set(flag, tail || undefined);
    set(flag, undefined);
    if (tail) readShort(tail);
  };

  for (let token = queue.shift(); token !== undefined; token = queue.shift()) {
    try {
      if (token === "--") line.args.push(...queue.splice(0));
      else if (!isFlag(token)) line.args.push(token);
      else if (token.startsWith("--")) readLong(token.slice(2));
      else readShort(token.slice(1));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      line.error ??= error;
    }
  }
  return line;
}

export function flagValues<F extends Flags>(flags: F, { given }: ParsedLine) {
  const entries = Object.entries(flags).map(([key, flag]) => [
    key,
    given.has(flag) ? given.get(flag) : flag.initial,
  ]);
  return Object.fromEntries(entries) as { [K in keyof F]: F[K]["initial"] };
}

export function checkPositionals(command: Command, args: readonly string[]): void {
  const positionals = commandPositionals(command);
  const required = positionals.filter((word) => !word.startsWith("["));
  const most = positionals.some((word) => word.includes("...")) ? Infinity : positionals.length;
  const usage = `usage: timoni ${command.usage}`;
  if (args.length < required.length) {
    throw usageError(
      command.missing ?? `${required.slice(args.length).join(" ")} is required`,
      usage,
    );
  }
  if (args.length <= most) return;
  const spaced = args.some((arg) => arg === "true" || arg === "false");
  const fix = spaced ? "a boolean flag takes its value after =, as in --wait=false" : usage;
  const name = `timoni ${commandWords(command).join(" ")}`;
  throw most === 0
    ? usageError(`unknown command ${JSON.stringify(args[0])} for "${name}"`, fix)
    : usageError(`accepts at most ${most} arg(s), received ${args.length}`, fix);
}
