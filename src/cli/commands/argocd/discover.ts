import { defineCommand } from "../../args/command.js";

export const argocdDiscoverCommand = defineCommand({
  usage: "argocd discover",
  summary: "Tell Argo CD whether this folder holds a module or a bundle",
  description: "Prints what it found, or nothing. Argo CD runs it in the Application's folder.",
  examples: [{ about: "See what the plugin would render", run: "timoni argocd discover" }],
  flags: {},
  async run(_, host) {
    const { discoverForArgo } = await import("../../../bundle/export/plugin.js");
    for (const file of discoverForArgo(host)) host.printForeign(`${file}\n`);
  },
});
