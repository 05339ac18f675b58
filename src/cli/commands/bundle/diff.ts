import { bundleDiffTable } from "../../../bundle/options.js";
import { validateTable } from "../../../render/options.js";
import { buildFlags, buildOptions } from "../../args/bundle-flags.js";
import { defineCommand, usageError } from "../../args/command.js";
import { flagsFor } from "../../args/option-flags.js";
import { diffFormatFlag, outputFlag } from "../../args/run-flags.js";

export const bundleDiffCommand = defineCommand({
  usage: "bundle diff",
  summary: "Show what a branch changes in a bundle's objects",
  description:
    "Renders the bundle from the working tree and from a Git revision, for each selected cluster, and compares the objects. It needs no cluster. It exits 1 if they differ, and 2 on failure.",
  examples: [
    { about: "Compare with main", run: "timoni bundle diff -f bundle.cue --against main" },
    {
      about: "Write a comment for a pull request",
      run: "timoni bundle diff -f bundle.cue -r runtime.cue --against origin/main --diff-format markdown",
    },
  ],
  flags: {
    ...buildFlags,
    ...flagsFor({ ...bundleDiffTable, ...validateTable }),
    diffFormat: { ...diffFormatFlag, help: "How to print the changes." },
    output: outputFlag,
  },
  failureCode: () => 2,
  async run({ flags }, host) {
    const { against, validate, output } = flags;
    if (!against) throw usageError("--against is required", "name a Git revision, such as main");
    const { diffBundle } = await import("../../../actions/bundle/diff.js");
    const { bundleDiffJson } = await import("../../../library/bundle-json.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { printData } = await import("../../output/data.js");
    const { Review } = await import("../../output/review.js");
    const review = new Review({ ...flags, diff: true }, host);
    const options = { ...buildOptions(flags, host), against, validate };
    const diff = await diffBundle(options, bundleContext(host)).catch((error: unknown) => {
      review.finish([], { error });
      throw error;
    });
    const previews = diff.clusters.flatMap(({ cluster, instances }) =>
      instances.map(({ name, changes }) => ({
        label: cluster ? `${name} on ${cluster}` : name,
        changes,
      })),
    );
    const result = bundleDiffJson(diff);
    if (output) printData(result, output, host);
    for (const { label, changes } of previews) {
      for (const change of changes) if (change.diff) review.onDiff({ ...change, remark: label });
    }
    review.finish(previews);
    return result.drift ? 1 : 0;
  },
});
