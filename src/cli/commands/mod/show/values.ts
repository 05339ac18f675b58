import { defineCommand } from "../../../args/command.js";
import { boolFlag, choiceFlag, stringFlag } from "../../../args/flags.js";
import { buildRequest, moduleFlags } from "../../../args/source-flags.js";

export const showValuesCommand = defineCommand({
  usage: "mod show values [MODULE]",
  summary: "Print the values that an instance would get",
  description:
    "Merges and checks the values as a build does, and prints them with the defaults filled in. " +
    "Values from Vault and SOPS are masked, with what the module computes from them, and so are values with a name such as password.",
  examples: [
    { about: "Print a module's default values", run: "timoni mod show values ./module" },
    {
      about: "Learn why each value is what it is, with the variables of the instance app",
      run: "timoni mod show values ./module --name app -f prod.yaml --set replicas=4 --explain",
    },
  ],
  flags: {
    name: stringFlag("name", "The instance's name.", { initial: "default" }),
    ...moduleFlags,
    explain: boolFlag("explain", "Say where each value is from, and what it overrode."),
    output: choiceFlag("output", "The output format.", {
      short: "o",
      choices: ["yaml", "json"],
      initial: "yaml",
    }),
  },
  async run({ args: [url = "."], flags }, host) {
    const { showValues } = await import("../../../../actions/build.js");
    const { explanationToJson, valuesToJson, valuesToYaml } =
      await import("../../../../values/print.js");
    const { name, explain, output } = flags;
    const values = await showValues({ ...buildRequest({ name, url, flags }, host), explain }, host);
    const toJson = explain ? explanationToJson : valuesToJson;
    host.print(output === "json" ? toJson(values) : valuesToYaml(values));
  },
});
