import { statusTable } from "../../../actions/options.js";
import { pick } from "../../../base/options.js";
import { installedFlags, installedOptions, selectionFlags } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { flagsFor } from "../../args/option-flags.js";
import { checkFlag, outputFlag } from "../../args/run-flags.js";

export const bundleStatusCommand = defineCommand({
  usage: "bundle status [NAME]",
  summary: "Show the state of a bundle's instances",
  description:
    "Finds the instances by their records, in all namespaces. It exits 1 if an object is missing, or a cluster has no instance.",
  examples: [
    { about: "Show a bundle's state", run: "timoni bundle status shop" },
    {
      about: "Fail a script unless all clusters are ready",
      run: "timoni bundle status -f bundle.cue -r runtime.cue --check",
    },
  ],
  flags: {
    ...installedFlags,
    ...selectionFlags,
    check: checkFlag,
    ...flagsFor(statusTable),
    output: outputFlag,
  },
  failureCode: ({ drift }) => (drift ? 2 : 1),
  async run(input, host) {
    const { bundleStatus } = await import("../../../actions/bundle/status.js");
    const { bundleStatusJson } = await import("../../../library/bundle-json.js");
    const { printData } = await import("../../output/data.js");
    const { statusFails } = await import("../../output/instance-status.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { instances, check, drift, output } = input.flags;
    const context = bundleContext(host, { terse: output !== undefined });
    const clusters = await bundleStatus(
      { ...installedOptions(input, host), instances, ...pick(statusTable, input.flags) },
      context,
    );
    if (output) printData(bundleStatusJson(clusters), output, host);
    const broken = clusters.some(
      ({ instances, unreadable }) =>
        instances.length === 0 ||
        unreadable > 0 ||
        (!drift && instances.some((it) => statusFails(it, false))),
    );
    const { reportDrift } = await import("../../output/drift.js");
    const labelled = clusters.flatMap(({ cluster, instances }) =>
      instances.map((it) => ({ ...it, label: cluster ? `${it.name} on ${cluster}` : it.name })),
    );
    const drifted = drift && reportDrift(labelled, { output }, host);
    const unready = check && clusters.some(({ ready }) => !ready);
    if (!broken && !unready) return drifted ? 1 : 0;
    host.log.error(broken ? "completed with errors" : "not all resources are ready");
    return broken && drift ? 2 : 1;
  },
});
