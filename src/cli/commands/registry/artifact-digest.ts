import { defineCommand } from "../../command.js";
import { credsFlag } from "../../source-flags.js";
import { resultFlag } from "./flags.js";
import { reportArtifact } from "./results.js";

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
    const { lookUpArtifact } = await import("../../../module/publish/tag.js");
    const found = await lookUpArtifact({ url, creds: flags.creds }, host);
    const name = found.tag ? `${found.repository}:${found.tag}` : found.repository;
    await reportArtifact(host, flags.output, name, found);
  },
});
