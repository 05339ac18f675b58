import { defineCommand } from "../args/command.js";
import { outputFlag } from "../args/run-flags.js";

export const historyCommand = defineCommand({
  usage: "history NAME",
  summary: "List an instance's revisions",
  description:
    "Every run that changed the instance is a revision, oldest first. Any of them can be restored with rollback.",
  examples: [{ about: "List the revisions", run: "timoni history app -n apps" }],
  missing: "instance name is required",
  flags: { output: outputFlag },
  async run({ args: [name = ""], flags: { output } }, host) {
    const { history } = await import("../../actions/installed.js");
    const { forInstance } = await import("../output/instance-outcome.js");
    const { revisionJson } = await import("../../library/instance-json.js");
    const { printData } = await import("../output/data.js");
    const { historyTable } = await import("../output/instance-tables.js");
    const { instance, context, log } = forInstance(name, host);
    const entries = await history(instance, context);
    if (entries.length === 0) log.info("no revisions yet: its history begins with the next apply");
    if (output) printData(entries.map(revisionJson), output, host);
    else host.print(historyTable(entries));
  },
});
