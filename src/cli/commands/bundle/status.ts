import { installedFlags, installedOptions, instanceFlag } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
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
  flags: { ...installedFlags, instance: instanceFlag, check: checkFlag, output: outputFlag },
  async run(input, host) {
    const { bundleStatus } = await import("../../../actions/bundle/status.js");
    const { bundleStatusJson } = await import("../../../library/bundle-json.js");
    const { printData } = await import("../../output/data.js");
    const { statusFails } = await import("../../output/instance-status.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { instance: instances, check, output } = input.flags;
    const context = bundleContext(host, { terse: output !== undefined });
    const clusters = await bundleStatus({ ...installedOptions(input, host), instances }, context);
    if (output) printData(bundleStatusJson(clusters), output, host);
    const broken = clusters.some(
      ({ instances, unreadable }) =>
        instances.length === 0 || unreadable > 0 || instances.some((it) => statusFails(it, false)),
    );
    const unready = check && clusters.some(({ ready }) => !ready);
    if (!broken && !unready) return 0;
    host.log.error(broken ? "completed with errors" : "not all resources are ready");
    return 1;
  },
});
