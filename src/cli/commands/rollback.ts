import { defineCommand, usageError } from "../args/command.js";
import { withHelmsValues } from "../args/helm-words.js";
import { diffFailureCode, runFlags, runOptions } from "../args/run-flags.js";

export const rollbackCommand = defineCommand({
  usage: "rollback NAME [REVISION]",
  summary: "Restore an earlier revision of an instance",
  description:
    "Applies the objects and values that the revision stored, prunes and waits, and is itself a revision. It needs neither the module nor a registry. Without REVISION, or with 0, it restores the last good one after a failed run, and otherwise the good one before the current. Run again, it goes to the same revision.",
  examples: [
    { about: "Undo the last upgrade", run: "timoni rollback app -n apps" },
    { about: "See what revision 3 would change", run: "timoni rollback app 3 -n apps --diff" },
  ],
  missing: "instance name is required",
  flags: withHelmsValues(runFlags),
  failureCode: diffFailureCode,
  async run({ args: [name = "", given], flags }, host) {
    if (given !== undefined && !/^(0|[1-9]\d{0,14})$/.test(given)) {
      const fix = `use a number from "timoni history ${name}"`;
      throw usageError(`${JSON.stringify(given)} is not a revision`, fix);
    }
    const { rollback } = await import("../../actions/installed.js");
    const { forInstance } = await import("../output/instance-outcome.js");
    const { instance, context, conclude } = forInstance(name, host, flags);
    const revision = Number(given) || undefined;
    const run = rollback({ ...instance, ...runOptions(flags), revision }, context);
    return conclude(run);
  },
});
