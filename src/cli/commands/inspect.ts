import type { InstanceName } from "../../actions/open-instance.js";
import { defineCommand } from "../args/command.js";
import { boolFlag, type Flags, type FlagValues, intFlag } from "../args/flags.js";
import { maskSecretsFlag } from "../args/source-flags.js";

type Actions = typeof import("../../actions/installed.js");

function inspectCommand<F extends Flags>(
  what: string,
  about: { summary: string; description: string; flags: F },
  show: (
    actions: Actions,
    request: InstanceName & FlagValues<F>,
    context: Parameters<Actions["inspect"]>[1],
  ) => Promise<string>,
) {
  return defineCommand({
    usage: `inspect ${what} NAME`,
    ...about,
    examples: [{ about: about.summary, run: `timoni inspect ${what} app -n apps` }],
    missing: "instance name is required",
    async run({ args: [name = ""], flags }, host) {
      const actions = await import("../../actions/installed.js");
      const { forInstance } = await import("../output/instance-outcome.js");
      const { instance, context } = forInstance(name, host);
      host.printForeign(await show(actions, { ...flags, ...instance }, context));
    },
  });
}

const revision = intFlag("revision", 'A revision that "timoni history" lists.', {
  min: 1,
  shownDefault: "the current one",
});

export const inspectCommands = [
  inspectCommand(
    "manifests",
    {
      summary: "Print the objects that an instance was applied with",
      description:
        "Prints a revision's objects as build printed them, from the history alone. Secrets are masked only with --mask-secrets.",
      flags: { revision, maskSecrets: maskSecretsFlag },
    },
    async ({ inspectManifests }, request, context) => {
      const { objectsToYaml } = await import("../../render/output.js");
      return objectsToYaml(await inspectManifests(request, context));
    },
  ),
  inspectCommand(
    "module",
    {
      summary: "Print the module that an instance was applied from",
      description: "Prints its name, repository, version, digest and annotations as YAML.",
      flags: {},
    },
    async ({ inspect }, request, context) => {
      const { formatYaml } = await import("../../base/data/yaml-output.js");
      return formatYaml({ ...(await inspect(request, context)).module });
    },
  ),
  inspectCommand(
    "resources",
    {
      summary: "List an instance's objects",
      description: "Lists the objects in the instance's record, without asking for their state.",
      flags: {},
    },
    async ({ inspect }, request, context) => {
      const { resourceTable } = await import("../output/instance-tables.js");
      return resourceTable((await inspect(request, context)).inventory);
    },
  ),
  inspectCommand(
    "values",
    {
      summary: "Print the values that an instance was applied with",
      description:
        "Prints them as a CUE file that -f takes. Secrets among them are masked only with --mask-secrets.",
      flags: {
        revision,
        maskSecrets: boolFlag("mask-secrets", "Print *** for secret values."),
      },
    },
    async ({ inspectValues }, request, context) =>
      `values: ${await inspectValues(request, context)}\n`,
  ),
];
