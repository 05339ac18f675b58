import { defineCommand } from "../../args/command.js";
import { stringFlag } from "../../args/flags.js";
import { requireOutput } from "../../args/registry-flags.js";
import { sourceFlags, sourceLocation } from "../../args/source-flags.js";

const { digest: _, ...pullFlags } = sourceFlags;

export const modPullCommand = defineCommand({
  usage: "mod pull URL",
  summary: "Download a module or a chart into a directory",
  description: "Every layer is checked first. A pull that fails leaves the directory as it was.",
  examples: [
    {
      about: "The newest 1.x",
      run: "timoni mod pull oci://registry.example.com/modules/web -v 1.x -o ./web",
    },
    {
      about: "Only if it is signed",
      run: "timoni mod pull oci://registry.example.com/modules/web -o ./web --verify cosign --cosign-key cosign.pub",
    },
  ],
  missing: "module URL is required",
  flags: {
    output: stringFlag("output", "The directory to extract into.", {
      short: "o",
      placeholder: "dir",
    }),
    ...pullFlags,
  },
  async run({ args: [url = ""], flags }, host) {
    const { pullModule } = await import("../../../authoring/publish/pull.js");
    await pullModule(sourceLocation(url, flags), requireOutput(flags.output), host);
    host.log.info(`extracted: ${flags.output}`);
  },
});
