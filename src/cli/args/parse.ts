import { CommanderError } from "commander";
import type { UserError } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { type Command, usageError } from "./command.js";
import type { Flag } from "./flags.js";
import { type GlobalFlags, globalFlags } from "./global-flags.js";
import { inPlaceOfHelms } from "./helm-words.js";
import { findCommand, spellOut } from "./spelling.js";
import { buildTree, type CommandNode, wordsOf } from "./tree.js";

export interface CommandLine {
  /** Its `definition` is absent when the words name only a group. */
  node: CommandNode;
  args: string[];
  flags: Record<string, unknown>;
  globals: GlobalFlags;
  /** The first fault. The rest of the line is still read. */
  error?: UserError;
}

export function parseCommandLine(
  argv: readonly string[],
  commands: readonly Command[],
): CommandLine {
  // Building the whole tree would slow every start, and a line seldom needs it.
  const named = commands.filter(({ usage }) => usage.split(" ", 1)[0] === argv[0]);
  const root = buildTree(named.length > 0 ? named : commands);
  const { node, rest, unknownWord } = findCommand(argv, root);
  const own = node.definition?.flags ?? {};
  const known = [own, globalFlags].flatMap<Flag<unknown>>(Object.values);
  const { flags, args } = spellOut(rest, known);
  const bare = flags.filter((flag) => !flag.includes("="));
  const operands = node.definition && bare.length === 0 ? ["--", ...args] : [];
  let code: string | undefined;
  try {
    node.addFlags(own);
    root.parse([...wordsOf(node), ...flags, ...operands], { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    code = error.code;
  }

  const globals = root.valuesOf(globalFlags);
  const advise = (word: string) => inPlaceOfHelms(word, wordsOf(node).join(" "));
  const error =
    unknownWord !== undefined
      ? unknownCommand(unknownWord, node, advise(unknownWord))
      : (root.fault ??
        node.fault ??
        flagError(code, bare, known, advise) ??
        (globals.help ? undefined : argumentError(code, node, args)));
  return { node, args, flags: node.valuesOf(own), globals, error };
}

// Commander's findings are put in Go Timoni's words, which scripts match.

function flagError(
  code: string | undefined,
  bare: readonly string[],
  known: readonly Flag<unknown>[],
  advise: (word: string) => string | undefined,
) {
  const last = bare.at(-1);
  // Helm's --verify takes no argument.
  if (code === "commander.optionMissingArgument")
    return usageError(
      `flag needs an argument: ${last}`,
      last === "--verify" ? advise(last) : undefined,
    );
  const [typed] = bare;
  if (typed === undefined) return undefined;
  const fix = advise(typed);
  if (!typed.startsWith("--"))
    return usageError(`unknown shorthand flag: '${typed.slice(1)}'`, fix);
  const guess = nearest(
    typed.slice(2),
    known.map(({ name }) => name),
  );
  return usageError(`unknown flag: ${typed}`, fix ?? (guess && `did you mean --${guess}?`));
}

function unknownCommand(word: string, node: CommandNode, fix?: string): UserError {
  const parent = ["timoni", ...wordsOf(node)].join(" ");
  const guess = nearest(
    word,
    node.commands.flatMap((it) => [it.name(), ...it.aliases()]),
  );
  const advice = guess ? `did you mean "${parent} ${guess}"?` : `see "${parent} --help"`;
  return usageError(`unknown command ${JSON.stringify(word)} for "${parent}"`, fix ?? advice);
}

function argumentError(code: string | undefined, node: CommandNode, args: readonly string[]) {
  const { definition, registeredArguments: declared } = node;
  const usage = `usage: timoni ${definition?.usage}`;
  if (code === "commander.missingArgument") {
    const absent = declared.slice(args.length).filter(({ required }) => required);
    return usageError(
      definition?.missing ?? `${absent.map((it) => it.name()).join(" ")} is required`,
      usage,
    );
  }
  if (code !== "commander.excessArguments") return undefined;
  const spaced = args.some((arg) => arg === "true" || arg === "false");
  const fix = spaced ? "a boolean flag takes its value after =, as in --wait=false" : usage;
  return declared.length === 0
    ? unknownCommand(args[0] ?? "", node, fix)
    : usageError(`accepts at most ${declared.length} arg(s), received ${args.length}`, fix);
}
