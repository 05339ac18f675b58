import { safeData } from "../../../../base/data/safe-data.js";
import { chooseNamespace } from "../../../../kube/context.js";
import { defineCommand, usageError } from "../../../args/command.js";
import { stringFlag } from "../../../args/flags.js";
import { sourceFlags, sourceLocation } from "../../../args/source-flags.js";

export const showConfigCommand = defineCommand({
  usage: "mod show config [MODULE]",
  summary: "Print the values that a module takes",
  description:
    "Prints each value's type, default and comment as CUE. With -o it writes them as a Markdown " +
    'table, in place of the one under "## Configuration". A comment that ends in +nodoc hides a row. For a chart it prints values.yaml.',
  examples: [
    {
      about: "See what a published module takes",
      run: "timoni mod show config oci://registry.example.com/modules/app -v 1.0.0",
    },
    { about: "Bring the README's table up to date", run: "timoni mod show config -o README.md" },
  ],
  flags: {
    ...sourceFlags,
    output: stringFlag("output", "A Markdown file to put the table in.", {
      short: "o",
      placeholder: "file",
    }),
  },
  async run({ args: [url = "."], flags }, host) {
    if (flags.output && url.startsWith("oci://")) {
      throw usageError("--output is only for local modules", "pull the module first");
    }
    const { openFiles } = await import("../../../../authoring/open.js");
    const { configAsCue, readConfig, writeConfigTable } =
      await import("../../../../authoring/show/config.js");
    const source = await openFiles(sourceLocation(url, flags), host);
    if ("files" in source) {
      if (flags.output)
        throw usageError("--output is only for modules", "leave it out for a chart");
      return host.printForeign(source.files.get("values.yaml")?.toString() ?? "");
    }
    const fields = await readConfig(
      source,
      await chooseNamespace(host.globals.namespace, host),
      host,
    );
    if (flags.output) await writeConfigTable(fields, flags.output, host);
    else host.print(safeData(await configAsCue(fields, host)));
  },
});
