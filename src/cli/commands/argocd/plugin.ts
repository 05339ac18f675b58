import { defineCommand } from "../../args/command.js";

export const argocdPluginCommand = defineCommand({
  usage: "argocd plugin",
  summary: "Print the ConfigManagementPlugin for Argo CD",
  description: "It is the plugin.yaml of a sidecar of Argo CD's repository server.",
  examples: [{ about: "Write the plugin's file", run: "timoni argocd plugin > plugin.yaml" }],
  flags: {},
  async run(_, host) {
    const { pluginDefinition } = await import("../../../bundle/export/plugin.js");
    const { formatYaml } = await import("../../../base/data/yaml-output.js");
    host.print(formatYaml(pluginDefinition));
  },
});
