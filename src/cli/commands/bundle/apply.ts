import { bundleApplyTable } from "../../../bundle/options.js";
import { releaseTable, validateTable } from "../../../render/options.js";
import {
  buildFlags,
  buildOptions,
  clusterConcurrencyFlag,
  concurrencyFlag,
} from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { flagsFor } from "../../args/option-flags.js";
import { diffFailureCode, runFlags, runOptions } from "../../args/run-flags.js";

export const bundleApplyCommand = defineCommand({
  usage: "bundle apply",
  summary: "Install or upgrade a bundle's instances",
  description:
    "Goes through the selected clusters in order, and stops at the first that fails. On each it builds and checks all instances before it writes anything, then applies each once those that it depends on are ready.",
  examples: [
    { about: "Apply a bundle", run: "timoni bundle apply -f bundle.cue" },
    {
      about: "See what would change in production",
      run: "timoni bundle apply -f bundle.cue -r runtime.cue --runtime-group production --diff",
    },
    {
      about: "Roll out to all clusters, and undo a cluster that fails",
      run: "timoni bundle apply -f bundle.cue -r runtime.cue --rollback-on-failure",
    },
  ],
  flags: {
    ...buildFlags,
    ...runFlags,
    ...flagsFor({ ...bundleApplyTable, ...releaseTable, ...validateTable }),
    concurrency: concurrencyFlag("apply", "32"),
    clusterConcurrency: clusterConcurrencyFlag,
  },
  failureCode: diffFailureCode,
  async run({ flags }, host) {
    const { applyBundle } = await import("../../../actions/bundle/apply.js");
    const { concludeBundle } = await import("../../output/bundle-outcome.js");
    const { verify: _, ...plain } = flags;
    const options = { ...plain, ...runOptions(flags), ...buildOptions(flags, host) };
    return concludeBundle((context) => applyBundle(options, context), flags, host);
  },
});
