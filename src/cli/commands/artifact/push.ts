import { defineCommand } from "../../args/command.js";
import {
  filesFlags,
  pushFlags,
  requireTags,
  signOptions,
  tagFlag,
} from "../../args/registry-flags.js";
import { reportArtifact } from "../../output/artifacts.js";

export const artifactPushCommand = defineCommand({
  usage: "artifact push URL",
  summary: "Publish a directory or a file to a container registry",
  description: "Left out are .git and whatever a timoni.ignore at the directory's root lists.",
  examples: [
    {
      about: "Publish bundles under two tags",
      run: "timoni artifact push oci://registry.example.com/bundles -f ./bundles -t 1.0.0 -t latest",
    },
  ],
  missing: "repository URL is required",
  flags: { ...filesFlags, tags: tagFlag("A tag for the artifact"), ...pushFlags },
  async run({ args: [url = ""], flags }, host) {
    requireTags(flags.tags);
    const { pushFiles } = await import("../../../authoring/publish/push.js");
    const pushed = await pushFiles({ ...flags, url, sign: signOptions(flags) }, host);
    const [tag = ""] = flags.tags;
    const result = { url: pushed.url, repository: pushed.repository, tag, digest: pushed.digest };
    await reportArtifact(host, flags.output, `${url}:${tag}`, result);
  },
});
