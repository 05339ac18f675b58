import { type Command, commandWords } from "./command.js";
import type { Flag, Flags } from "./flags.js";
import { globalFlags } from "./global-flags.js";

/** What the words that only lead to other commands stand for. */
const groupSummaries: Readonly<Record<string, string>> = {
  "": "A package manager for Kubernetes, powered by CUE",
  artifact: "Ship any files as OCI artifacts",
  bundle: "Deploy groups of instances across clusters",
  cache: "Manage the local cache",
  completion: "Print a shell completion script",
  inspect: "Show what an instance was installed from",
  mod: "Write, check and publish modules",
  "mod show": "Show a module's values, schema or README",
  "mod vendor": "Add schemas to a module",
  registry: "Log in to and out of container registries",
  runtime: "Read values from clusters",
};

export function commandHelp(command: Command): string {
  const examples = (command.examples ?? []).map(({ about, run }) => `  # ${about}\n  ${run}`);
  return sections([
    command.description ? `${command.summary}.\n\n${command.description}` : `${command.summary}.`,
    `Usage:\n  timoni ${command.usage} [flags]`,
    command.aliases && `Aliases:\n  ${command.aliases.join(", ")}`,
    examples.length > 0 && `Examples:\n${examples.join("\n\n")}`,
    Object.keys(command.flags).length > 0 && `Flags:\n${flagList(command.flags)}`,
    `Global flags:\n${flagList(globalFlags)}`,
  ]);
}

export function groupHelp(words: readonly string[], commands: readonly Command[]): string {
  const name = ["timoni", ...words].join(" ");
  const examples = commandsUnder(words, commands).flatMap(({ examples = [] }) => examples[0] ?? []);
  const shown = examples.slice(0, 3).map(({ about, run }) => `  # ${about}\n  ${run}`);
  return sections([
    `${groupSummaries[words.join(" ")]}.`,
    `Usage:\n  ${name} COMMAND [flags]`,
    shown.length > 0 && `Examples:\n${shown.join("\n\n")}`,
    `Commands:\n${columns(subcommands(words, commands))}`,
    `Global flags:\n${flagList(globalFlags)}`,
    `Run "${name} COMMAND --help" for more about a command.`,
  ]);
}

/** The words that may follow `words`, each with its summary, sorted. */
export function subcommands(
  words: readonly string[],
  commands: readonly Command[],
): [string, string][] {
  const next = new Map<string, string>();
  for (const command of commandsUnder(words, commands)) {
    const path = commandWords(command).slice(0, words.length + 1);
    next.set(path.at(-1) ?? "", groupSummaries[path.join(" ")] ?? command.summary);
  }
  return [...next].sort(([a], [b]) => (a < b ? -1 : 1));
}

function commandsUnder(words: readonly string[], commands: readonly Command[]): Command[] {
  return commands.filter(
    (command) => !command.hidden && words.every((word, i) => commandWords(command)[i] === word),
  );
}

/** `-n, --namespace string` or `--wait[=true|false]` */
export function flagSyntax({ name, short, placeholder, initial }: Flag<unknown>): string {
  const value = placeholder ? ` ${placeholder}` : initial === false ? "" : "[=true|false]";
  return `${short ? `-${short}, ` : ""}--${name}${value}`;
}

export function visibleFlags(flags: Flags): Flag<unknown>[] {
  const visible = Object.values(flags).filter(({ hidden }) => !hidden);
  return visible.sort((a, b) => (a.name < b.name ? -1 : 1));
}

function flagList(flags: Flags): string {
  return columns(
    visibleFlags(flags).map((flag) => [
      (flag.short ? "" : "    ") + flagSyntax(flag),
      flag.shownDefault ? `${flag.help} (default: ${flag.shownDefault})` : flag.help,
    ]),
  );
}

function columns(rows: readonly [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join("\n");
}

function sections(parts: readonly (string | false | undefined)[]): string {
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}
