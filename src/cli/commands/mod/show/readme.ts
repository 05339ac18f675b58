import { defineCommand } from "../../../args/command.js";
import { sourceLocation, sourceFlags } from "../../../args/source-flags.js";

export const showReadmeCommand = defineCommand({
  usage: "mod show readme [MODULE]",
  summary: "Print the README of a module or a chart",
  examples: [
    {
      about: "Read about a published module",
      run: "timoni mod show readme oci://registry.example.com/modules/app",
    },
  ],
  flags: sourceFlags,
  async run({ args: [url = "."], flags }, host) {
    const { openFiles } = await import("../../../../authoring/open.js");
    const { readReadme } = await import("../../../../authoring/show/readme.js");
    const text = await readReadme(await openFiles(sourceLocation(url, flags), host));
    host.printForeign(text);
  },
});
