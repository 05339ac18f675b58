import { validateTable } from "../../render/options.js";
import { defineCommand, usageError } from "../args/command.js";
import { choiceFlag, stringFlag } from "../args/flags.js";
import { flagsFor } from "../args/option-flags.js";
import { buildRequest, maskSecretsFlag, moduleFlags, patchFlag } from "../args/source-flags.js";
import { runOrWatch, valuesPaths, watchFlag } from "../args/watch-flag.js";
import type { Host } from "../host.js";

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
    patch: patchFlag,
    output: choiceFlag("output", "The output format.", {
      short: "o",
      choices: ["yaml", "json"],
      initial: "yaml",
    }),
    maskSecrets: maskSecretsFlag,
    ...flagsFor(validateTable),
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
    const { build, buildExpression } = await import("../../actions/build.js");
    const { objectsToJson, objectsToYaml } = await import("../../render/output.js");
    const { expression, validate, maskSecrets, output } = flags;
    const render = async (host: Host): Promise<string> => {
      const request = buildRequest({ name, url, flags }, host);
      if (expression) {
        const { json, documents } = await buildExpression({ ...request, expression }, host);
        return output === "json" ? `${json}\n` : documents.join("---\n");
      }
      const { objects } = await build(
        { ...request, patches: flags.patch, validate, maskSecrets },
        host,
      );
      return output === "json" ? objectsToJson(objects) : objectsToYaml(objects);
    };
    // It keeps one run's output apart from the next one's.
    const end = !flags.watch ? "" : flags.output === "json" ? "\n" : "---\n";
    const watched = {
      watch: flags.watch,
      modules: [url],
      files: [...valuesPaths(flags), ...flags.patch],
    };
    await runOrWatch(watched, outer, async (host) => host.print((await render(host)) + end));
  },
});
