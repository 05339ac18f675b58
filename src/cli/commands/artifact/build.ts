import { defineCommand } from "../../args/command.js";
import { filesFlags, layoutFlags, requireOutput, tagFlag } from "../../args/registry-flags.js";
import { logArtifact } from "../../output/artifacts.js";

export const artifactBuildCommand = defineCommand({
  usage: "artifact build",
  summary: "Pack files into an OCI archive, without a registry",
  description: 'The result has the digest that "artifact push" would give.',
  examples: [
    {
      about: "Pack a directory",
      run: "timoni artifact build -f ./bundles -t 1.0.0 -o bundles.tar",
    },
  ],
  flags: { ...filesFlags, ...layoutFlags, tags: tagFlag("A name for it in the archive's index") },
  async run({ flags }, host) {
    const { buildFiles } = await import("../../../authoring/publish/build.js");
    const digest = await buildFiles({ ...flags, output: requireOutput(flags.output) }, host);
    logArtifact(host, flags.output, digest);
  },
});
