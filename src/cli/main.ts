import { errorMessage, formatError, UserError } from "../base/errors.js";
import { fileError, isFileError } from "../base/fs/file-errors.js";
import { packageVersion } from "../base/package.js";
import type { Flag } from "./args/flags.js";
import { globalFlags } from "./args/global-flags.js";
import { commandHelp, groupHelp } from "./args/help.js";
import { checkPositionals, flagValues, parseLine, type Route, route } from "./args/parse.js";
import { outputFlag } from "./args/run-flags.js";
import { commands } from "./commands/index.js";
import { createHost, type System } from "./host.js";

/** Runs one command line and resolves to its exit code. The only place that renders an error. */
export async function main(argv: readonly string[], system: System): Promise<number> {
  const bare = argv.filter((word) => !word.startsWith("--log-"));
  if (bare.length === 1 && (bare[0] === "--version" || bare[0] === "-v")) {
    system.stdout.write(`timoni version ${packageVersion}\n`);
    return 0;
  }
  const { command, words, rest, error } = tryRoute(respell(argv, bare[0]));
  const known: Flag<unknown>[] = Object.values({ ...command?.flags });
  const line = parseLine(rest, [...known, ...Object.values(globalFlags)]);
  const flags = flagValues(command?.flags ?? {}, line);
  const { host, close } = createHost(system, flagValues(globalFlags, line));
  let printed = false;
  const print = (text: string) => {
    printed = true;
    host.print(text);
  };
  try {
    const fault = error ?? line.error;
    if (fault) throw fault;
    if (!command || host.globals.help) {
      host.print(command ? commandHelp(command) : groupHelp(words, commands));
      return 0;
    }
    checkPositionals(command, line.args);
    try {
      return (await command.run({ args: line.args, flags }, { ...host, print })) ?? 0;
    } finally {
      await close();
    }
  } catch (thrown) {
    host.log.error(describeFailure(thrown, system));
    const { output } = flagValues({ output: outputFlag }, line);
    if (known.includes(outputFlag) && output && !printed) {
      const { formatFailure } = await import("./output/data.js");
      host.print(formatFailure(thrown, output, system.signal.aborted));
    }
    return command?.failureCode?.(flags) ?? 1;
  }
}

/** `help X` is `X --help`, and what follows `__complete` is a half-typed line, not its flags. */
function respell(argv: readonly string[], first: string | undefined): readonly string[] {
  if (first === "help") return argv.with(argv.indexOf(first), "--help");
  return first === "__complete" ? argv.toSpliced(argv.indexOf(first) + 1, 0, "--") : argv;
}

function tryRoute(argv: readonly string[]): Route & { error?: unknown } {
  try {
    return route(argv, commands);
  } catch (error) {
    return { words: [], rest: [...argv], error };
  }
}

/** V8's own bounds, which an object from a cluster or a huge render can reach before any of ours. */
function isExhaustion(error: unknown): boolean {
  const bounds = /Maximum call stack size|Invalid string length|Cannot create a string longer/;
  return error instanceof Error && bounds.test(error.message);
}

export function describeFailure(error: unknown, { env }: Pick<System, "env">): string {
  if (error instanceof UserError) return formatError(error);
  if (isFileError(error)) return formatError(fileError("use", error.path ?? "a file", error));
  if (env.TIMONI_DEBUG && error instanceof Error && error.stack) return error.stack;
  if (isExhaustion(error)) {
    return "the input is too large or too deeply nested to work on\n  fix: split or flatten it";
  }
  const fix = "this is a bug in timoni-ts: run again with TIMONI_DEBUG=1 and report the output";
  return `internal error: ${errorMessage(error)}\n  fix: ${fix}`;
}
