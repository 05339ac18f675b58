import { defineCommand } from "../args/command.js";
import { outputFlag } from "../args/run-flags.js";

export const testHooksCommand = defineCommand({
  usage: "test NAME",
  summary: "Run an instance's test hooks",
  description:
    "Runs the hooks for the event test that the installed revision stores, one at a time. It needs no source, and exits 1 at the first that fails.",
  examples: [{ about: "Test an installed chart", run: "timoni test app -n apps" }],
  missing: "instance name is required",
  flags: { output: outputFlag },
  async run({ args: [name = ""], flags: { output } }, host) {
    const { test } = await import("../../actions/installed.js");
    const { testJson } = await import("../../library/instance-json.js");
    const { printData } = await import("../output/data.js");
    const { forInstance } = await import("../output/instance-outcome.js");
    const { instance, context } = forInstance(name, host);
    const result = await test(instance, context);
    if (output) printData(testJson(result), output, host);
    if (result.error) throw result.error;
  },
});
