import { defineCommand } from "../args/command.js";
import { checkFlag, outputFlag } from "../args/run-flags.js";

export const statusCommand = defineCommand({
  usage: "status NAME",
  summary: "Show the state of an instance's objects",
  description:
    "Judges each object by the rules that apply waits by, the module's health checks included, and tells of a last run that did not succeed. It exits 1 if an object is missing.",
  examples: [
    { about: "Show an instance's state", run: "timoni status app -n apps" },
    { about: "Fail a script unless all is ready", run: "timoni status app -n apps --check" },
  ],
  missing: "instance name is required",
  flags: { check: checkFlag, output: outputFlag },
  async run({ args: [name = ""], flags: { check, output } }, host) {
    const { openInstance } = await import("./instance/context.js");
    const { instanceStatus } = await import("../../instance/status.js");
    const { logStatus, statusFails } = await import("../output/instance-status.js");
    const { statusJson } = await import("../../library/instance-json.js");
    const { formatOutput } = await import("../output/data.js");
    const { key, context, log } = await openInstance(name, host);
    const status = await instanceStatus(key, context);
    if (output) host.print(formatOutput(statusJson(status), output));
    else logStatus(status, log);
    if (check && !status.ready) log.error("not all resources are ready");
    return statusFails(status, check) ? 1 : 0;
  },
});
