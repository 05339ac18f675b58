import { defineCommand } from "../../args/command.js";
import { stringFlag } from "../../args/flags.js";
import { credsFlag } from "../../args/source-flags.js";

export const initCommand = defineCommand({
  usage: "mod init NAME [PATH]",
  summary: "Start a module from a blueprint",
  description:
    "Makes the directory PATH/NAME with a working module in it, its schemas vendored. The " +
    "built-in blueprints need no network: starter is a Deployment and a Service, and minimal " +
    "adds a ServiceAccount, a ConfigMap, hardened security contexts and a test Job.",
  examples: [
    { about: "Start a module in ./my-app", run: "timoni mod init my-app" },
    { about: "Start from the smallest blueprint", run: "timoni mod init web modules -b starter" },
    {
      about: "Start from your team's blueprint",
      run: "timoni mod init api -b oci://registry.example.com/blueprints/service:1.0.0",
    },
  ],
  missing: "module name is required",
  flags: {
    blueprint: stringFlag("blueprint", "minimal, starter, a directory or an oci:// URL.", {
      short: "b",
      initial: "minimal",
    }),
    creds: credsFlag,
  },
  async run({ args: [name = "", path = "."], flags }, host) {
    const { initModule } = await import("../../../authoring/init/init.js");
    const blueprint = flags.blueprint || "minimal";
    const dir = await initModule({ name, path, blueprint, creds: flags.creds }, host);
    host.log.info(`module initialized at ${dir}`);
  },
});
