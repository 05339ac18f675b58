import { defineCommand } from "../args/command.js";
import { boolFlag, choiceFlag, stringFlag } from "../args/flags.js";
import { usageError } from "../args/parse.js";
import { moduleFlags, openInput, validateFlag } from "../args/source-flags.js";
import { runOrWatch, valuesPaths, watchFlag } from "../args/watch-flag.js";
import type { Host } from "../host.js";

export const maskSecretsFlag = boolFlag("mask-secrets", "Print *** for the data of Secrets.");

export const buildCommand = defineCommand({
  usage: "build NAME MODULE",
  aliases: ["template"],
  summary: "Print the objects of an instance, without a cluster",
  missing: "name and module are required",
  examples: [
    { about: "Render a local module with its default values", run: "timoni build app ./module" },
    {
      about: "Render a published module with your own values",
      run: "timoni -n apps build app oci://registry.example/modules/app -v 1.0.0 -f prod.yaml",
    },
    {
      about: "Print a part of the module",
      run: "timoni build app ./module --expression timoni.instance.config",
    },
  ],
  flags: {
    ...moduleFlags,
    output: choiceFlag("output", "The output format.", {
      short: "o",
      choices: ["yaml", "json"],
      initial: "yaml",
    }),
    maskSecrets: maskSecretsFlag,
    validate: validateFlag,
    expression: stringFlag(
      "expression",
      "Print this CUE expression over the module's package, in place of the objects.",
    ),
    watch: watchFlag,
  },
  async run({ args: [name = "", url = ""], flags }, outer) {
    if (flags.expression && flags.maskSecrets) {
      throw usageError("--mask-secrets cannot tell what is secret in an --expression", "drop one");
    }
    const { defaultNamespace } = await import("../connect.js");
    const { buildObjects } = await import("../../module/build.js");
    const { renderExpression } = await import("../../module/render.js");
    const { maskSecret, objectsToJson, objectsToYaml } = await import("../../render/output.js");
    const build = async (host: Host): Promise<string> => {
      const input = await openInput({ name, url, flags }, host);
      const namespace = await defaultNamespace(host);
      if (flags.expression) {
        const target = { namespace, objectsOnly: true };
        const options = { ...(await input.options(target)), expression: flags.expression };
        const { json, documents } = await renderExpression(input.module, options, host);
        return flags.output === "json" ? `${json}\n` : documents.join("---\n");
      }
      const { objects } = await buildObjects(input, { namespace, validate: flags.validate }, host);
      const shown = flags.maskSecrets ? objects.map(maskSecret) : objects;
      return flags.output === "json" ? objectsToJson(shown) : objectsToYaml(shown);
    };
    // It keeps one run's output apart from the next one's.
    const end = !flags.watch ? "" : flags.output === "json" ? "\n" : "---\n";
    const watched = { watch: flags.watch, modules: [url], files: valuesPaths(flags) };
    await runOrWatch(watched, outer, async (host) => host.print((await build(host)) + end));
  },
});
