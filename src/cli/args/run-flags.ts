import { pick } from "../../base/options.js";
import { deleteTable, type Policy, rollbackTable } from "../../deploy/policy.js";
import { usageError } from "./command.js";
import { boolFlag, choiceFlag, type FlagValues } from "./flags.js";
import { flagsFor } from "./option-flags.js";

export const outputFlag = choiceFlag("output", "Print the result for scripts.", {
  short: "o",
  choices: ["yaml", "json"],
  initial: undefined,
});

export const diffFormatFlag = choiceFlag(
  "diff-format",
  "How --diff prints the changes. It implies --diff.",
  {
    choices: ["full", "summary", "markdown"],
    initial: undefined,
    shownDefault: "full",
  },
);

/** The flags of every command that applies objects. */
export const runFlags = {
  ...flagsFor(rollbackTable),
  diff: boolFlag("diff", "A dry run that prints the changes. Exits 1 on drift and 2 on failure."),
  diffFormat: diffFormatFlag,
  output: outputFlag,
};

export const deleteFlags = {
  ...flagsFor(deleteTable),
  yes: boolFlag("yes", "Do not ask on a terminal before deleting data.", { short: "y" }),
  output: outputFlag,
};

export const checkFlag = boolFlag("check", "Exit 1 unless everything is ready.");

export interface DiffFlags {
  diff?: boolean;
  diffFormat?: "full" | "summary" | "markdown";
  output?: "json" | "yaml";
}

export function wantsDiff({ diff, diffFormat }: DiffFlags): boolean {
  return diff === true || diffFormat !== undefined;
}

/** For `failureCode`: under `--diff`, 1 means drift. */
export function diffFailureCode(flags: DiffFlags): number {
  return wantsDiff(flags) ? 2 : 1;
}

export function runOptions(flags: FlagValues<typeof runFlags>): Policy {
  if (flags.diffFormat && flags.output)
    throw usageError("--diff-format and --output both print to stdout", "choose one");
  return { ...pick(rollbackTable, flags), diff: wantsDiff(flags) };
}
