import { defineCommand } from "../../args/command.js";
import { requireTags, tagFlag } from "../../args/registry-flags.js";
import { credsFlag } from "../../args/source-flags.js";

export const artifactTagCommand = defineCommand({
  usage: "artifact tag URL",
  summary: "Give a published artifact more tags",
  description: "URL ends in :TAG or @DIGEST, and may name an artifact or image of any kind.",
  examples: [
    {
      about: "Promote a version",
      run: "timoni artifact tag oci://registry.example.com/bundles:1.0.0 -t production",
    },
  ],
  missing: "artifact URL is required",
  flags: { tags: tagFlag("A tag to add"), creds: credsFlag },
  async run({ args: [url = ""], flags }, host) {
    requireTags(flags.tags);
    const { tagArtifact } = await import("../../../authoring/publish/tag.js");
    await tagArtifact({ ...flags, url }, host);
  },
});
