import { installedFlags, installedOptions } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { outputFlag } from "../../args/run-flags.js";

export const bundleHistoryCommand = defineCommand({
  usage: "bundle history [NAME]",
  summary: "List the runs that changed a bundle's instances",
  description: "Oldest first, with each instance's revision before and after.",
  examples: [{ about: "List the runs", run: "timoni bundle history shop" }],
  flags: { ...installedFlags, output: outputFlag },
  async run(input, host) {
    const { bundleHistory } = await import("../../../actions/bundle/history.js");
    const { bundleHistoryJson } = await import("../../../library/bundle-json.js");
    const { bundleHistoryTable } = await import("../../output/bundle-results.js");
    const { printData } = await import("../../output/data.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { output } = input.flags;
    const clusters = await bundleHistory(installedOptions(input, host), bundleContext(host));
    if (!clusters.some(({ installed }) => installed)) return 1;
    if (output) printData(bundleHistoryJson(clusters), output, host);
    else host.print(bundleHistoryTable(clusters));
    return 0;
  },
});
