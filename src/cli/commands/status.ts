import { statusTable } from "../../actions/options.js";
import { pick } from "../../base/options.js";
import { defineCommand } from "../args/command.js";
import { flagsFor } from "../args/option-flags.js";
import { checkFlag, outputFlag } from "../args/run-flags.js";

export const statusCommand = defineCommand({
  usage: "status NAME",
  summary: "Show the state of an instance's objects",
  description:
    "Judges each object by the rules that apply waits by, the module's health checks included, and tells of a last run that did not succeed. It exits 1 if an object is missing.",
  examples: [
    { about: "Show an instance's state", run: "timoni status app -n apps" },
    { about: "Fail a script unless all is ready", run: "timoni status app -n apps --check" },
    {
      about: "See what was changed by hand, and by whom",
      run: "timoni status app -n apps --drift",
    },
  ],
  missing: "instance name is required",
  flags: { check: checkFlag, ...flagsFor(statusTable), output: outputFlag },
  failureCode: ({ drift }) => (drift ? 2 : 1),
  async run({ args: [name = ""], flags }, host) {
    const { check, drift, output } = flags;
    const actions = await import("../../actions/installed.js");
    const { statusJson } = await import("../../library/instance-json.js");
    const { printData } = await import("../output/data.js");
    const { forInstance } = await import("../output/instance-outcome.js");
    const { logStatus, statusFails } = await import("../output/instance-status.js");
    const { instance, context, log } = forInstance(name, host);
    const status = await actions.status({ ...instance, ...pick(statusTable, flags) }, context);
    if (output) printData(statusJson(status), output, host);
    else logStatus(status, log);
    if (check && !status.ready) log.error("not all resources are ready");
    if (drift) {
      const { reportDrift } = await import("../output/drift.js");
      const drifted = reportDrift([{ ...status, label: name }], { output }, host);
      return drifted || (check && !status.ready) ? 1 : 0;
    }
    return statusFails(status, check) ? 1 : 0;
  },
});
