import { defineCommand } from "../args/command.js";
import { boolFlag, stringFlag } from "../args/flags.js";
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
  flags: {
    allNamespaces: boolFlag("all-namespaces", "List the instances of all namespaces.", {
      short: "A",
    }),
    bundle: stringFlag("bundle", "List only this bundle's instances."),
    output: outputFlag,
  },
  async run({ flags: { allNamespaces, bundle, output } }, host) {
    const { list } = await import("../../actions/installed.js");
    const { instanceReporter } = await import("../output/instance-events.js");
    const request = { namespace: host.globals.namespace, allNamespaces, bundle };
    const instances = await list(request, { ...host, emit: instanceReporter(host.log) });
    if (output) {
      const { summaryJson } = await import("../../library/instance-json.js");
      const { printData } = await import("../output/data.js");
      return printData(instances.map(summaryJson), output, host);
    }
    const { instanceTable } = await import("../output/instance-tables.js");
    host.print(instanceTable(instances, allNamespaces));
  },
});
