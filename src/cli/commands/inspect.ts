import type { InstanceRecord } from "../../instance/index.js";
import { defineCommand } from "../args/command.js";
import { boolFlag, type Flags } from "../args/flags.js";

function inspectCommand(
  what: string,
  { summary, description, flags = {} }: { summary: string; description: string; flags?: Flags },
  format: (record: Pick<InstanceRecord, "module" | "inventory" | "values">) => Promise<string>,
) {
  return defineCommand({
    usage: `inspect ${what} NAME`,
    summary,
    description,
    examples: [{ about: summary, run: `timoni inspect ${what} app -n apps` }],
    missing: "instance name is required",
    flags,
    async run({ args: [name = ""], flags: { maskSecrets } }, host) {
      const { inspect } = await import("../../actions/installed.js");
      const { forInstance } = await import("../output/instance-outcome.js");
      const { instance, context } = forInstance(name, host);
      host.printForeign(
        await format(await inspect({ ...instance, maskSecrets: maskSecrets === true }, context)),
      );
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
      description:
        "Prints them as a CUE file that -f takes. Secrets among them are masked only with --mask-secrets.",
      flags: {
        maskSecrets: boolFlag("mask-secrets", "Print *** for values from Vault, SOPS and Secrets."),
      },
    },
    async ({ values }) => `values: ${values}\n`,
  ),
];
