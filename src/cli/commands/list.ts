import { listTable } from "../../actions/options.js";
import { defineCommand } from "../args/command.js";
import { flagsFor } from "../args/option-flags.js";
import { outputFlag } from "../args/run-flags.js";

export const listCommand = defineCommand({
  usage: "list",
  aliases: ["ls"],
  summary: "List instances",
  description:
    "A STATUS column is added when the last run of any listed instance has failed, was interrupted or is still running.",
  examples: [
    { about: "List the instances in a namespace", run: "timoni list -n apps" },
    { about: "List a bundle's instances", run: "timoni list -A --bundle shop" },
  ],
  flags: { ...flagsFor(listTable), output: outputFlag },
  async run({ flags: { output, ...options } }, host) {
    const { list } = await import("../../actions/installed.js");
    const { instanceReporter } = await import("../output/instance-events.js");
    const request = { namespace: host.globals.namespace, ...options };
    const instances = await list(request, { ...host, emit: instanceReporter(host.log) });
    if (output) {
      const { summaryJson } = await import("../../library/instance-json.js");
      const { printData } = await import("../output/data.js");
      return printData(instances.map(summaryJson), output, host);
    }
    const { instanceTable } = await import("../output/instance-tables.js");
    host.print(instanceTable(instances, options.allNamespaces));
  },
});
