import type { RunOptions } from "../../instance/index.js";
import { usageError } from "./command.js";
import {
  boolFlag,
  choiceFlag,
  customFlag,
  FlagValueError,
  type FlagValues,
  intFlag,
} from "./flags.js";

export const outputFlag = choiceFlag("output", "Print the result for scripts.", {
  short: "o",
  choices: ["yaml", "json"],
  initial: undefined,
});

const noHooks = boolFlag("no-hooks", "Run no hooks.");

export const diffFormatFlag = choiceFlag(
  "diff-format",
  "How --diff prints the changes. It implies --diff.",
  {
    choices: ["full", "summary", "markdown"],
    initial: undefined,
    shownDefault: "full",
  },
);

const expectPlanFlag = customFlag<string | undefined>(
  "expect-plan",
  "Refuse, before any write, unless the run is the preview that had this ID.",
  {
    placeholder: "id",
    initial: undefined,
    parse(text) {
      // An unset shell variable must not switch the check off.
      if (text === "") throw new FlagValueError("expected the ID that a preview ends with");
      return text;
    },
  },
);

/** The flags of every command that applies objects. */
export const runFlags = {
  dryRun: boolFlag(
    "dry-run",
    "Show what would happen, as checked by the server, and write nothing.",
  ),
  diff: boolFlag("diff", "A dry run that prints the changes. Exits 1 on drift and 2 on failure."),
  diffFormat: diffFormatFlag,
  expectPlan: expectPlanFlag,
  force: boolFlag("force", "Recreate objects that cannot be changed in place."),
  overwriteOwnership: boolFlag(
    "overwrite-ownership",
    "Take over an instance from its bundle, and objects from other instances.",
  ),
  wait: boolFlag("wait", "Wait for the objects to become ready.", { initial: true }),
  pruneFirst: boolFlag(
    "prune-first",
    "Prune before applying, so that a stale object cannot block its successor. Objects that hold data still go last.",
  ),
  failFast: boolFlag(
    "fail-fast",
    "End the run as soon as a new Pod is in a crash loop or cannot start.",
  ),
  noHooks,
  historyMax: intFlag("history-max", "How many revisions to keep; 0 keeps all.", {
    initial: 10,
    min: 0,
  }),
  output: outputFlag,
};

export const applyFlags = {
  ...runFlags,
  rollbackOnFailure: boolFlag(
    "rollback-on-failure",
    "If the run fails, return to the last good revision. It still exits 1.",
  ),
};

export const deleteFlags = {
  dryRun: boolFlag("dry-run", "Show what would be deleted, and delete nothing."),
  keepObjects: boolFlag(
    "keep-objects",
    "Remove the record and history, and leave the objects running.",
  ),
  wait: boolFlag("wait", "Wait until the objects are gone.", { initial: true }),
  noHooks,
  output: outputFlag,
};

export const checkFlag = boolFlag("check", "Exit 1 unless everything is ready.");

export const driftFlag = boolFlag(
  "drift",
  "Compare the cluster with the stored revision. Exits 1 on drift and 2 on failure.",
);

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

export function runOptions(flags: FlagValues<typeof runFlags>): RunOptions {
  if (flags.diffFormat && flags.output)
    throw usageError("--diff-format and --output both print to stdout", "choose one");
  const { dryRun, expectPlan, force, wait, noHooks, overwriteOwnership, historyMax } = flags;
  return {
    dryRun,
    diff: wantsDiff(flags),
    expectPlan,
    force,
    wait,
    failFast: flags.failFast,
    pruneFirst: flags.pruneFirst,
    noHooks,
    overwriteOwnership,
    historyMax,
  };
}
