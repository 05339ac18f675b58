import { defineCommand } from "../../args/command.js";
import { boolFlag } from "../../args/flags.js";
import { packFlags, pushFlags, releaseFlag, signOptions } from "../../args/registry-flags.js";
import { reportArtifact } from "../../output/artifacts.js";

export const modPushCommand = defineCommand({
  usage: "mod push PATH URL",
  summary: "Publish a module or a chart to a container registry",
  description:
    'PATH is a module or a chart, or what "mod build" made of one. Left out are .git, test cases, and\n' +
    "whatever timoni.ignore or a chart's .helmignore lists. The same source always gives the same digest.",
  examples: [
    {
      about: "Publish a version",
      run: "timoni mod push ./web oci://registry.example.com/modules/web -v 1.0.0",
    },
    {
      about: "Sign a pre-release",
      run: "timoni mod push ./web oci://registry.example.com/modules/web -v 2.0.0-rc.1 --sign cosign --cosign-key cosign.key",
    },
  ],
  missing: "module and URL are required",
  flags: {
    version: releaseFlag("The module's version; an archive or a chart knows its own."),
    latest: {
      ...boolFlag(
        "latest",
        "Point the tag latest at this version. By default a pre-release or an older version leaves an existing one alone.",
      ),
      initial: undefined as boolean | undefined,
    },
    force: boolFlag("force", "Replace a released version that has other content."),
    ...packFlags,
    ...pushFlags,
  },
  async run({ args: [path = "", url = ""], flags }, host) {
    const { pushModule } = await import("../../../authoring/publish/push.js");
    const pushed = await pushModule({ ...flags, path, url, sign: signOptions(flags) }, host);
    const { repository, version, digest } = pushed;
    const result = { url: pushed.url, repository, version, digest };
    await reportArtifact(host, flags.output, `${url}:${version}`, result);
  },
});
