import { packageVersion } from "../../base/package.js";
import { cueVersion } from "../../engine/edition.js";
import { defineCommand } from "../args/command.js";
import { boolFlag, choiceFlag } from "../args/flags.js";

export const versionCommand = defineCommand({
  usage: "version",
  summary: "Print the versions of this program, its API and CUE",
  examples: [{ about: "For a script", run: "timoni version -o json" }],
  flags: {
    output: choiceFlag("output", "The output format.", {
      short: "o",
      choices: ["yaml", "json"],
      initial: "yaml",
    }),
    engine: boolFlag("engine", "Also start the engine, and print whether it is native or wasm."),
  },
  async run({ flags }, host) {
    const versions = { api: "timoni.sh/v1alpha1", client: packageVersion, cue: cueVersion };
    if (flags.engine) {
      const { name, fallbackReason } = await host.engine.probe("classic", host.signal);
      if (fallbackReason) host.log.warn(`the native engine is not used: ${fallbackReason}`);
      Object.assign(versions, { engine: name });
    }
    const lines = Object.entries(versions).map(([name, version]) => `${name}: ${version}\n`);
    host.print(flags.output === "json" ? `${JSON.stringify(versions, null, 2)}\n` : lines.join(""));
  },
});
