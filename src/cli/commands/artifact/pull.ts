import { defineCommand } from "../../args/command.js";
import { stringFlag } from "../../args/flags.js";
import { credsFlag, verifyFlags, verifyOptions } from "../../args/source-flags.js";

export const artifactPullCommand = defineCommand({
  usage: "artifact pull URL",
  summary: "Download an artifact into a directory",
  description:
    "URL may end in :TAG or @DIGEST. A pull that fails leaves the directory as it was. An artifact\n" +
    "of type cue.mod/pkg or cue.mod/gen replaces the CUE packages that it supplies.",
  examples: [
    {
      about: "Fetch bundles",
      run: "timoni artifact pull oci://registry.example.com/bundles:1.0.0 -o ./bundles",
    },
  ],
  missing: "URL is required",
  flags: {
    output: stringFlag("output", "The directory to extract into.", {
      short: "o",
      initial: ".",
      placeholder: "dir",
    }),
    contentType: stringFlag("content-type", "Extract only the layers of this type."),
    creds: credsFlag,
    ...verifyFlags,
  },
  async run({ args: [url = ""], flags }, host) {
    const { pullArtifact } = await import("../../../oci/pull.js");
    const { parseReference } = await import("../../../oci/reference.js");
    const options = { reference: parseReference(url), target: flags.output };
    await pullArtifact({ ...flags, ...options, verify: verifyOptions(flags) }, host);
    host.log.info(`extracted: ${flags.output}`);
  },
});
