import type { RunOptions } from "../../instance/index.js";
import { boolFlag, choiceFlag, type FlagValues, intFlag } from "./flags.js";

export const outputFlag = choiceFlag("output", "Print the result for scripts.", {
  short: "o",
  choices: ["yaml", "json"],
  initial: undefined,
});

const noHooks = boolFlag("no-hooks", "Run no hooks.");

/** The flags of every command that applies objects. */
export const runFlags = {
  dryRun: boolFlag(
    "dry-run",
    "Show what would happen, as checked by the server, and write nothing.",
  ),
  diff: boolFlag("diff", "A dry run that prints the changes. Exits 1 on drift and 2 on failure."),
  force: boolFlag("force", "Recreate objects that cannot be changed in place."),
  overwriteOwnership: boolFlag(
    "overwrite-ownership",
    "Take over an instance from its bundle, and objects from other instances.",
  ),
  wait: boolFlag("wait", "Wait for the objects to become ready.", { initial: true }),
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
  wait: boolFlag("wait", "Wait until the objects are gone.", { initial: true }),
  noHooks,
  output: outputFlag,
};

export const checkFlag = boolFlag("check", "Exit 1 unless everything is ready.");

/** For `failureCode`: under `--diff`, 1 means drift. */
export function diffFailureCode({ diff }: { diff: boolean }): number {
  return diff ? 2 : 1;
}

export function runOptions(flags: FlagValues<typeof runFlags>): RunOptions {
  const { dryRun, diff, force, wait, noHooks, overwriteOwnership, historyMax } = flags;
  return { dryRun, diff, force, wait, noHooks, overwriteOwnership, historyMax };
}
