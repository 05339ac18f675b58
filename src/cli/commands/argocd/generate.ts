import { defineCommand } from "../../args/command.js";

export const argocdGenerateCommand = defineCommand({
  usage: "argocd generate",
  summary: "Print the objects of this folder's module or bundle for Argo CD",
  description:
    "Reads ARGOCD_APP_NAME, ARGOCD_APP_NAMESPACE, ARGOCD_APP_PARAMETERS, KUBE_VERSION and KUBE_API_VERSIONS. It prints all objects or none, and fails if there are none.",
  examples: [{ about: "See what Argo CD gets from a bundle", run: "timoni argocd generate" }],
  flags: {},
  async run(_, host) {
    const { generateForArgo } = await import("../../../actions/argocd.js");
    const { objectsToYaml } = await import("../../../render/output.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    host.print(objectsToYaml(await generateForArgo(bundleContext(host))));
  },
});
