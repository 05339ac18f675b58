import { Command as Commander, Option } from "commander";
import type { UserError } from "../../base/errors.js";
import { type Command, commandPositionals, commandWords, usageError } from "./command.js";
import { type Flag, type Flags, flagSyntax, FlagValueError, type FlagValues } from "./flags.js";
import { globalFlags } from "./global-flags.js";

/** What the words that only lead to other commands stand for. */
const groupSummaries: Readonly<Record<string, string>> = {
  "": "A package manager for Kubernetes, powered by CUE",
  argocd: "Run as a plugin of Argo CD",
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

/** A command, or a word that only leads to others. */
export class CommandNode extends Commander {
  declare readonly commands: CommandNode[];
  definition?: Command;
  /** The first value that a flag refused. Parsing goes on, so that log flags hold for the error. */
  fault?: UserError;
  readonly #options = new Map<Flag<unknown>, Option>();

  override createCommand(name?: string): CommandNode {
    return new CommandNode(name).helpCommand(false);
  }

  /** The commands at and below this node. */
  definitions(): Command[] {
    return this.definition ? [this.definition] : this.commands.flatMap((it) => it.definitions());
  }

  addFlags(flags: Flags): this {
    for (const flag of Object.values(flags)) {
      const value = flag.placeholder === undefined ? "[bool]" : "<value>";
      const help = flag.shownDefault ? `${flag.help} (default: ${flag.shownDefault})` : flag.help;
      const option = new Option(
        `${flag.short ? `-${flag.short}, ` : ""}--${flag.name} ${value}`,
        help,
      );
      // `--no-hooks` is a flag like any other, and help shows our own syntax.
      Object.assign(option, { negate: false, flags: flagSyntax(flag) });
      // The value is boxed, since commander replaces one that is undefined.
      option.argParser((text, earlier: Boxed | undefined) => this.#read(flag, text, earlier));
      this.addOption(option.hideHelp(flag.hidden === true));
      this.#options.set(flag, option);
    }
    return this;
  }

  #read(flag: Flag<unknown>, text: string, earlier: Boxed = { value: flag.initial }): Boxed {
    try {
      return { value: flag.read(text, earlier.value) };
    } catch (error) {
      if (!(error instanceof FlagValueError)) throw error;
      const shown = flag.secret ? "" : ` ${JSON.stringify(text)}`;
      const head = flag.choices ? "" : `invalid argument${shown} for "--${flag.name}" flag: `;
      this.fault ??= usageError(head + error.message);
      return earlier;
    }
  }

  valuesOf<F extends Flags>(flags: F): FlagValues<F> {
    const entries = Object.entries(flags).map(([key, flag]) => {
      const given = this.getOptionValue(this.#options.get(flag)?.attributeName() ?? "") as
        Boxed | undefined;
      return [key, given ? given.value : flag.initial];
    });
    return Object.fromEntries(entries) as FlagValues<F>;
  }

  override helpInformation(): string {
    const own = this.definition?.examples;
    const examples =
      own ??
      this.definitions()
        .flatMap(({ examples = [] }) => examples[0] ?? [])
        .slice(0, 3);
    // The global flags are many, so they come last.
    const [usage = "", ...rest] = super.helpInformation().trimEnd().split("\n\n");
    const isGlobal = (section: string) =>
      section.startsWith(this.parent ? "Global flags:" : "Flags:");
    const sections = [
      usage,
      ...rest.filter((it) => !isGlobal(it)),
      this.aliases().length > 0 && `Aliases:\n  ${this.aliases().join(", ")}`,
      examples.length > 0 &&
        `Examples:\n${examples.map(({ about, run }) => `  # ${about}\n  ${run}`).join("\n\n")}`,
      ...rest.filter(isGlobal),
    ];
    return `${sections.filter(Boolean).join("\n\n")}\n`;
  }
}

interface Boxed {
  value: unknown;
}

const titles: Readonly<Record<string, string>> = {
  "Usage:": "Usage:\n ",
  "Options:": "Flags:",
  "Global Options:": "Global flags:",
};

/** A command's own flags are added once it is chosen, which keeps the start short. */
export function buildTree(commands: readonly Command[]): CommandNode {
  const root = new CommandNode("timoni")
    .helpCommand(false)
    .description(`${groupSummaries[""]}.`)
    .usage("COMMAND [flags]")
    .helpOption(false)
    .showSuggestionAfterError(false)
    .exitOverride()
    .configureOutput({
      writeErr() {},
      getOutHelpWidth: () => 110,
      getErrHelpWidth: () => 110,
      getOutHasColors: () => false,
      getErrHasColors: () => false,
    })
    .configureHelp({
      sortOptions: true,
      sortSubcommands: true,
      showGlobalOptions: true,
      subcommandTerm: (node) => node.name(),
      commandUsage: (node) => `${["timoni", ...wordsOf(node)].join(" ")} ${node.usage()}`,
      styleTitle: (title) => titles[title] ?? title,
    });
  for (const command of commands) {
    const { hidden, summary, description, aliases = [] } = command;
    const node = commandWords(command).reduce((parent, word, depth, words) => {
      const about = groupSummaries[words.slice(0, depth + 1).join(" ")] ?? summary;
      return (
        parent.commands.find((child) => child.name() === word) ??
        parent
          .command(word, { hidden })
          .summary(about)
          .description(`${about}.`)
          .usage("COMMAND [flags]")
      );
    }, root);
    const positionals = commandPositionals(command);
    node.definition = command;
    node.aliases(aliases).usage([...positionals, "[flags]"].join(" "));
    if (description) node.description(`${summary}.\n\n${description}`);
    for (const word of positionals) node.argument(word.startsWith("[") ? word : `<${word}>`);
  }
  return root.addFlags(globalFlags);
}

export function wordsOf(node: Commander): string[] {
  return node.parent ? [...wordsOf(node.parent), node.name()] : [];
}
