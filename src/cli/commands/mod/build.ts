import { defineCommand } from "../../args/command.js";
import { layoutFlags, packFlags, releaseFlag, requireOutput } from "../../args/registry-flags.js";
import { logArtifact } from "../../output/artifacts.js";

export const modBuildCommand = defineCommand({
  usage: "mod build PATH",
  summary: "Pack a module into an OCI archive, or a chart into a .tgz",
  description:
    'The result can be pushed later. For a module it has the digest that "mod push" would give.',
  examples: [
    { about: "Pack a release", run: "timoni mod build ./web -v 1.0.0 -o web-1.0.0.tar" },
    {
      about: "As a directory that crane and oras read",
      run: "timoni mod build ./web -v 1.0.0 -o web-layout --format oci-layout",
    },
  ],
  flags: {
    version: releaseFlag("The module's version; a chart knows its own."),
    ...layoutFlags,
    ...packFlags,
  },
  async run({ args: [path = ""], flags }, host) {
    const { buildModule } = await import("../../../authoring/publish/build.js");
    const digest = await buildModule({ ...flags, path, output: requireOutput(flags.output) }, host);
    logArtifact(host, flags.output, digest);
  },
});
