import { pick } from "../../../base/options.js";
import { bundleVetTable } from "../../../bundle/options.js";
import { buildFlags, buildOptions } from "../../args/bundle-flags.js";
import { defineCommand, usageError } from "../../args/command.js";
import { boolFlag } from "../../args/flags.js";
import { flagsFor } from "../../args/option-flags.js";

export const bundleVetCommand = defineCommand({
  usage: "bundle vet",
  aliases: ["lint"],
  summary: "Check a bundle",
  description:
    "Injects the runtime values of each selected cluster, and checks the bundle against its schema and its dependencies for cycles. A cluster is contacted only for a runtime's queries.",
  examples: [
    { about: "Check a bundle and its values", run: "timoni bundle vet -f bundle.cue --modules" },
    {
      about: "Check it with values from a file, and no cluster",
      run: "timoni bundle vet -f bundle.cue --runtime-url .env",
    },
    {
      about: "See where each value of an instance comes from",
      run: "timoni bundle vet -f bundle.cue --explain --instance app",
    },
  ],
  flags: {
    ...buildFlags,
    ...flagsFor(bundleVetTable),
    printValue: boolFlag("print-value", "Print the evaluated bundle, secrets included."),
    graph: boolFlag("graph", "Print the order of the instances as Mermaid."),
    explain: boolFlag("explain", "Print each instance's final values, with their origins."),
  },
  async run({ flags }, host) {
    const { explain, graph, printValue: print } = flags;
    const printing = [print, graph, explain].filter(Boolean).length;
    if (printing > 1) {
      throw usageError("--print-value, --graph and --explain exclude each other", "choose one");
    }
    const { vetBundle } = await import("../../../actions/bundle/vet.js");
    const { valuesToYaml } = await import("../../../values/print.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const options = {
      ...buildOptions(flags, host),
      ...pick(bundleVetTable, flags),
      explain,
      print,
    };
    const results = await vetBundle(options, bundleContext(host, { terse: printing > 0 }));
    for (const { cluster, printed, mermaid, instances } of results) {
      const label = cluster === undefined ? undefined : JSON.stringify(cluster);
      if (print) host.printForeign(`${label ? `${label}: ` : ""}bundle: ${printed}\n`);
      if (graph) host.printForeign(`${label ? `---\ntitle: ${label}\n---\n` : ""}${mermaid}`);
      for (const { name, values } of instances) {
        const head = `---\n${label ? `# Cluster: ${label.slice(1, -1)}\n` : ""}# Instance: ${name}\n`;
        if (values) host.print(head + valuesToYaml(values));
      }
    }
  },
});
