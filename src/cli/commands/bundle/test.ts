import { formatError } from "../../../base/errors.js";
import { installedFlags, installedOptions, selectionFlags } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { outputFlag } from "../../args/run-flags.js";

export const bundleTestCommand = defineCommand({
  usage: "bundle test [NAME]",
  summary: "Run the test hooks of a bundle's instances",
  description: "Tests every instance, and exits 1 if a hook of any of them fails.",
  examples: [{ about: "Test a bundle", run: "timoni bundle test shop" }],
  flags: { ...installedFlags, ...selectionFlags, output: outputFlag },
  async run(input, host) {
    const { testBundle } = await import("../../../actions/bundle/test.js");
    const { bundleTestJson } = await import("../../../library/bundle-json.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { printData } = await import("../../output/data.js");
    const { instances, output } = input.flags;
    const results = await testBundle(
      { ...installedOptions(input, host), instances },
      bundleContext(host),
    );
    if (output) printData(bundleTestJson(results), output, host);
    for (const { name, error } of results)
      if (error) host.log.error(`${name}: ${formatError(error)}`);
    return results.some(({ error }) => error) ? 1 : 0;
  },
});
