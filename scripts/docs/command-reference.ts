import { type Command, commandWords } from "../../src/cli/args/command.js";
import { applyFlags } from "../../src/cli/commands/apply.js";
import { commands } from "../../src/cli/commands/index.js";
import { helmCommands } from "../../src/cli/commands/upgrade.js";
import { type Flag, type Flags, flagSyntax } from "../../src/cli/args/flags.js";
import { globalFlags } from "../../src/cli/args/global-flags.js";

const cell = (text: string) => text.replaceAll("|", "\\|");

function visibleFlags(flags: Flags): Flag<unknown>[] {
  const visible = Object.values(flags).filter(({ hidden }) => !hidden);
  return visible.sort((a, b) => (a.name < b.name ? -1 : 1));
}

function flagTable(flags: Flags): string {
  const rows = visibleFlags(flags).map(
    (flag) =>
      `| \`${cell(flagSyntax(flag))}\` | ${cell(flag.help)} | ${cell(flag.shownDefault ?? "")} |`,
  );
  return rows.length > 0
    ? ["| Flag | Meaning | Default |", "|---|---|---|", ...rows].join("\n")
    : "";
}

function beyondApply(flags: Command["flags"]) {
  return Object.fromEntries(Object.entries(flags).filter(([key]) => !(key in applyFlags)));
}

function section(command: Command): string[] {
  const { usage, summary, description, aliases = [], examples = [] } = command;
  const lines = examples.map(({ about, run }) => `# ${about}\n${run}`);
  return [
    `## timoni ${commandWords(command).join(" ")}`,
    `\`timoni ${usage}\`${aliases.length > 0 ? `, also ${aliases.map((alias) => `\`${alias}\``).join(" or ")}` : ""}`,
    [`${summary}.`, description].filter(Boolean).join(" "),
    `\`\`\`sh\n${lines.join("\n")}\n\`\`\``,
    flagTable(helmCommands.includes(command) ? beyondApply(command.flags) : command.flags),
  ];
}

/** The text of docs/commands.md. */
export function commandReference(): string {
  const shown = commands
    .filter(({ hidden }) => !hidden)
    .sort((a, b) => (a.usage < b.usage ? -1 : 1));
  const parts = [
    "# Commands",
    "Generated from the commands by `npm run reference`.",
    "Flags may stand anywhere on the line, and `--` ends them. A boolean takes a value only after `=`, as in `--wait=false`. A flag of type `strings` is repeatable, and is also split at commas. Data goes to stdout and the log to stderr. A failure exits 1, except under `--diff`, where 1 is drift and 2 is failure.",
    "## Global flags",
    flagTable(globalFlags),
    "## Environment",
    [
      "| Variable | Effect |",
      "|---|---|",
      "| `TIMONI_CACHE_DIR` | The default of `--cache-dir` |",
      "| `TIMONI_ENGINE` | `native` or `wasm` forces that [engine](engines.md) |",
      "| `TIMONI_CACHING` | `false` or `0` turns the cache off, unless `--cache-dir` is given |",
      "| `TIMONI_KUBE_VERSION` | The Kubernetes version of offline builds |",
      "| `TIMONI_<INSTANCE>_VALUES_<PATH>` | A value: see [values](values.md) |",
      "| `TIMONI_DEBUG` | Shows the stack trace of an internal error |",
      "| `KUBECONFIG`, `DOCKER_CONFIG`, `CUE_REGISTRY`, `SOURCE_DATE_EPOCH`, `NO_COLOR`, `HTTPS_PROXY`, `NO_PROXY` | Their usual meanings |",
    ].join("\n"),
    ...shown.flatMap(section),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}
