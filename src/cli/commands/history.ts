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
    const { openInstance } = await import("./instance/context.js");
    const { instanceHistory } = await import("../../instance/history.js");
    const { formatOutput, revisionJson } = await import("../output/data.js");
    const { historyTable } = await import("../output/instance-tables.js");
    const { key, context, log } = await openInstance(name, host);
    const entries = await instanceHistory(key, context);
    if (entries.length === 0) log.info("no revisions yet: its history begins with the next apply");
    host.print(output ? formatOutput(entries.map(revisionJson), output) : historyTable(entries));
  },
});
