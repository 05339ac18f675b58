import { shownUrl } from "../../../base/net/url-login.js";
import { defineCommand } from "../../args/command.js";
import { listFlags } from "../../args/registry-flags.js";
import { reportList } from "../../output/artifacts.js";

export const modListCommand = defineCommand({
  usage: "mod list URL",
  aliases: ["ls"],
  summary: "List the published versions of a module or a chart",
  description: "The tag latest comes first, then the SemVer tags from the highest down.",
  examples: [
    {
      about: "The ten newest",
      run: "timoni mod list oci://registry.example.com/modules/web --limit 10",
    },
  ],
  missing: "module URL is required",
  flags: listFlags,
  async run({ args: [url = ""], flags }, host) {
    const { listVersions } = await import("../../../authoring/publish/list.js");
    const rows = (await listVersions({ ...flags, url }, host)).map(({ tag, digest }) => ({
      name: "",
      repository: shownUrl(url),
      version: tag,
      digest,
    }));
    await reportList(host, flags.output, "version", rows);
  },
});
