import { buildFlags, buildOptions, concurrencyFlag } from "../../args/bundle-flags.js";
import { defineCommand, usageError } from "../../args/command.js";
import { boolFlag, choiceFlag, multiFlag, optionalFlag, stringFlag } from "../../args/flags.js";
import { validateFlag } from "../../args/source-flags.js";

// The order of each instance depends on all the others, so an export takes no --instance.
const { instance: _, ...wholeBundleFlags } = buildFlags;

export const bundleExportCommand = defineCommand({
  usage: "bundle export",
  summary: "Write a bundle as files for Argo CD or Flux",
  description:
    "Keeps the order of instances, sets and hooks, and adds the Namespaces. With a runtime, each cluster gets a folder. It removes the files that it wrote earlier and no others, and changes nothing if it fails.",
  examples: [
    {
      about: "Export for an Argo CD Application",
      run: "timoni bundle export -f bundle.cue --for argocd --output-dir deploy",
    },
    {
      about: "Export every cluster for Flux, without the Secrets",
      run: "timoni bundle export -f bundle.cue -r fleet.cue --for flux --output-dir clusters --secrets omit",
    },
    {
      about: "Deliver it through a registry",
      run: "timoni bundle export -f bundle.cue --for flux --output-dir out --push oci://registry.example/deploy/shop",
    },
  ],
  flags: {
    ...wholeBundleFlags,
    for: choiceFlag("for", "What will apply the files.", {
      choices: ["argocd", "flux", "plain"],
      initial: undefined,
    }),
    outputDir: stringFlag("output-dir", "The folder to write to.", { placeholder: "dir" }),
    secrets: choiceFlag("secrets", "What to do with Secrets that hold data.", {
      choices: ["refuse", "omit", "allow"],
      initial: "refuse",
    }),
    allowSecrets: multiFlag("allow-secret", "Write this object whatever it holds; repeatable.", {
      placeholder: "kind/namespace/name",
    }),
    namespaces: boolFlag("namespaces", "Write the instances' Namespaces.", { initial: true }),
    offline: boolFlag(
      "offline",
      "Contact no cluster, and read runtime values from the environment.",
    ),
    fluxSource: optionalFlag("flux-source", "The source that Flux reads the files from.", {
      placeholder: "[kind/]name",
      shownDefault: "GitRepository/flux-system",
    }),
    fluxPath: optionalFlag("flux-path", "Where the output folder is in that source.", {
      placeholder: "path",
      shownDefault: "its path in the Git work tree",
    }),
    fluxNamespace: optionalFlag("flux-namespace", "The namespace of Flux's objects.", {
      shownDefault: "flux-system",
    }),
    push: optionalFlag("push", "Also push the files as a Flux artifact, with Docker's logins.", {
      placeholder: "oci://repository[:tag]",
    }),
    concurrency: concurrencyFlag("build", "the number of cores, up to 8"),
    validate: validateFlag,
  },
  async run({ flags }, host) {
    if (!flags.for) throw usageError("--for is required", "pass --for argocd, flux or plain");
    if (!flags.outputDir) throw usageError("--output-dir is required", "name a folder");
    if (flags.push === "") throw usageError("--push is empty", "give oci://HOST/REPOSITORY");
    const { exportBundle } = await import("../../../actions/bundle/export.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const build = buildOptions({ ...flags, instance: [] }, host);
    const options = { ...flags, ...build, verify: build.verify, for: flags.for };
    const result = await exportBundle(options, bundleContext(host));
    for (const { dir, files, written, removed, artifact } of result.clusters) {
      if (artifact) host.log.info(`pushed ${artifact.url}@${artifact.digest}`);
      const counts = `${written.length} written, ${removed.length} removed`;
      host.log.info(`exported ${files} files to ${dir} (${counts})`);
    }
    for (const dir of result.removed) host.log.info(`removed the export in ${dir}`);
  },
});
