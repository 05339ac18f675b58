import { safeData } from "../../../../base/data/safe-data.js";
import { defineCommand } from "../../../args/command.js";
import { choiceFlag } from "../../../args/flags.js";
import { sourceLocation, packageFlag, sourceFlags } from "../../../args/source-flags.js";

export const showSchemaCommand = defineCommand({
  usage: "mod show schema [MODULE]",
  summary: "Print the schema of a module's values, for an editor or a form",
  description:
    "Prints JSON with the values' types, defaults, bounds and descriptions. " +
    "It marks nothing as required, because one file need not hold all the values. For a chart it prints values.schema.json, or else the types of its defaults.",
  examples: [
    {
      about: "Print a JSON Schema, with which an editor completes values files",
      run: "timoni mod show schema ./module",
    },
    { about: "Print an OpenAPI 3.0 document", run: "timoni mod show schema ./module -o openapi" },
  ],
  flags: {
    ...sourceFlags,
    package: packageFlag,
    output: choiceFlag("output", "The kind of schema.", {
      short: "o",
      choices: ["json-schema", "openapi"],
      initial: "json-schema",
    }),
  },
  async run({ args: [url = "."], flags }, host) {
    const { stringifyJson } = await import("../../../../base/data/json.js");
    const { openFiles } = await import("../../../../authoring/open.js");
    const { schemaDocument } = await import("../../../../authoring/show/schema.js");
    const source = await openFiles(sourceLocation(url, flags), host);
    const document = await schemaDocument(
      source,
      { package: flags.package, format: flags.output },
      host,
    );
    host.print(`${safeData(stringifyJson(document, 2))}\n`);
  },
});
