import { defineCommand } from "../../args/command.js";
import { resultFlag } from "../../args/registry-flags.js";
import { credsFlag } from "../../args/source-flags.js";
import { reportArtifact } from "../../output/artifacts.js";

export const artifactDigestCommand = defineCommand({
  usage: "artifact digest URL",
  summary: "Show the digest that a tag points to",
  description: "URL may end in :TAG, and may name an artifact or image of any kind.",
  examples: [
    {
      about: "For a script",
      run: "timoni artifact digest oci://registry.example.com/modules/web:1.0.0 -o json",
    },
  ],
  missing: "artifact URL is required",
  flags: { output: resultFlag, creds: credsFlag },
  async run({ args: [url = ""], flags }, host) {
    const { lookUpArtifact } = await import("../../../authoring/publish/tag.js");
    const found = await lookUpArtifact({ url, creds: flags.creds }, host);
    const name = found.tag ? `${found.repository}:${found.tag}` : found.repository;
    await reportArtifact(host, flags.output, name, found);
  },
});
