import { exportTable } from "../../../bundle/options.js";
import { validateTable } from "../../../render/options.js";
import { buildFlags, buildOptions, concurrencyFlag } from "../../args/bundle-flags.js";
import { defineCommand, usageError } from "../../args/command.js";
import { flagsFor } from "../../args/option-flags.js";

// The order of each instance depends on all the others, so an export takes no --instance.
const { instances: _, ...wholeBundleFlags } = buildFlags;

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
    ...flagsFor({ ...exportTable, ...validateTable }),
    concurrency: concurrencyFlag("build", "the number of cores, up to 8"),
  },
  async run({ flags }, host) {
    const { for: format, outputDir } = flags;
    if (!format) throw usageError("--for is required", "pass --for argocd, flux or plain");
    if (!outputDir) throw usageError("--output-dir is required", "name a folder");
    if (flags.push === "") throw usageError("--push is empty", "give oci://HOST/REPOSITORY");
    const { exportBundle } = await import("../../../actions/bundle/export.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const build = buildOptions({ ...flags, instances: [] }, host);
    const options = { ...flags, ...build, verify: build.verify, for: format, outputDir };
    const result = await exportBundle(options, bundleContext(host));
    for (const { dir, files, written, removed, artifact } of result.clusters) {
      if (artifact) host.log.info(`pushed ${artifact.url}@${artifact.digest}`);
      const counts = `${written.length} written, ${removed.length} removed`;
      host.log.info(`exported ${files} files to ${dir} (${counts})`);
    }
    for (const dir of result.removed) host.log.info(`removed the export in ${dir}`);
  },
});
