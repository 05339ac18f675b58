import {
  clusterConcurrencyFlag,
  concurrencyFlag,
  installedFlags,
  installedOptions,
} from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { diffFailureCode, runFlags, runOptions } from "../../args/run-flags.js";

export const bundleRollbackCommand = defineCommand({
  usage: "bundle rollback [NAME]",
  summary: "Undo the last run that changed a bundle",
  description:
    "Returns each instance that the run changed to its revision before it, deletes those that it installed, dependants first, and installs again those that it pruned. Run again, it only completes that. It refuses the bundle's first run. A cluster that the run never changed is left alone. It needs neither modules nor a registry. To undo an apply that fails, give that apply --rollback-on-failure.",
  examples: [
    { about: "Undo the last run", run: "timoni bundle rollback shop" },
    {
      about: "See what that would change",
      run: "timoni bundle rollback shop -r runtime.cue --diff",
    },
  ],
  flags: {
    ...installedFlags,
    ...runFlags,
    clusterConcurrency: clusterConcurrencyFlag,
    concurrency: concurrencyFlag("roll back", "32"),
  },
  failureCode: diffFailureCode,
  async run({ args, flags }, host) {
    const { rollbackBundle } = await import("../../../actions/bundle/rollback.js");
    const { concludeBundle } = await import("../../output/bundle-outcome.js");
    const options = { ...flags, ...runOptions(flags), ...installedOptions({ args, flags }, host) };
    return concludeBundle((context) => rollbackBundle(options, context), flags, host);
  },
});
