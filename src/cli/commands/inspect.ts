import type { InstanceRecord } from "../../instance/store/record.js";
import { defineCommand } from "../args/command.js";

function inspectCommand(
  what: string,
  { summary, description }: { summary: string; description: string },
  format: (record: InstanceRecord) => Promise<string>,
) {
  return defineCommand({
    usage: `inspect ${what} NAME`,
    summary,
    description,
    examples: [{ about: summary, run: `timoni inspect ${what} app -n apps` }],
    missing: "instance name is required",
    flags: {},
    async run({ args: [name = ""] }, host) {
      const { openInstance } = await import("./instance/context.js");
      const { inspectInstance } = await import("../../instance/status.js");
      const { key, context } = await openInstance(name, host);
      host.printForeign(await format(await inspectInstance(key, context)));
    },
  });
}

export const inspectCommands = [
  inspectCommand(
    "module",
    {
      summary: "Print the module that an instance was applied from",
      description: "Prints its name, repository, version, digest and annotations as YAML.",
    },
    async ({ module }) =>
      (await import("../../base/data/yaml-output.js")).formatYaml({ ...module }),
  ),
  inspectCommand(
    "resources",
    {
      summary: "List an instance's objects",
      description: "Lists the objects in the instance's record, without asking for their state.",
    },
    async ({ inventory }) =>
      (await import("../output/instance-tables.js")).resourceTable(inventory),
  ),
  inspectCommand(
    "values",
    {
      summary: "Print the values that an instance was applied with",
      description: "Prints them as a CUE file that -f takes. Secrets among them are not masked.",
    },
    async ({ values }) => `values: ${values}\n`,
  ),
];
