import { defineCommand } from "../../args/command.js";
import { stringFlag } from "../../args/flags.js";
import { listFlags } from "../../args/registry-flags.js";
import { reportList } from "../../output/artifacts.js";

export const artifactListCommand = defineCommand({
  usage: "artifact list URL",
  aliases: ["ls"],
  summary: "List the tags of a repository",
  description: "The tag latest comes first, then the others in descending order.",
  examples: [
    {
      about: "The tags of one major version",
      run: "timoni artifact list oci://registry.example.com/bundles --filter-semver 1.x",
    },
  ],
  missing: "repository URL is required",
  flags: {
    ...listFlags,
    filterRegex: stringFlag("filter-regex", "Keep the tags that match this RE2 expression."),
    filterSemver: stringFlag("filter-semver", "Keep the tags that are versions in this range."),
  },
  async run({ args: [url = ""], flags }, host) {
    const { listArtifacts } = await import("../../../authoring/publish/list.js");
    const tags = await listArtifacts({ ...flags, url }, host);
    const rows = tags.map((listed) => ({ repository: url, ...listed }));
    await reportList(host, flags.output, "tag", rows);
  },
});
