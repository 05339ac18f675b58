import { validateTable } from "../../../render/options.js";
import { buildFlags, buildOptions, concurrencyFlag } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { stringFlag } from "../../args/flags.js";
import { flagsFor } from "../../args/option-flags.js";
import { maskSecretsFlag } from "../../args/source-flags.js";

export const bundleBuildCommand = defineCommand({
  usage: "bundle build",
  aliases: ["template"],
  summary: "Print the objects of a bundle's instances",
  description:
    "Without a runtime it needs no cluster. With one, exactly one cluster must be selected, and its queries are run.",
  examples: [
    { about: "Print all objects", run: "timoni bundle build -f bundle.cue" },
    {
      about: "Write a file for each object",
      run: "timoni bundle build -f bundle.cue --output-dir ./manifests",
    },
    {
      about: "Build one instance, with an output that it reads",
      run: "timoni bundle build -f bundle.cue --instance app --set-output db.HOST=10.0.0.1",
    },
  ],
  flags: {
    ...buildFlags,
    outputDir: stringFlag("output-dir", "Write each object to DIR/INSTANCE/, in place of stdout.", {
      placeholder: "dir",
    }),
    concurrency: concurrencyFlag("build", "the number of cores, up to 8"),
    maskSecrets: maskSecretsFlag,
    ...flagsFor(validateTable),
  },
  async run({ flags }, host) {
    const { buildBundle } = await import("../../../actions/bundle/build.js");
    const { objectsToYaml } = await import("../../../render/output.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { concurrency, validate, outputDir, maskSecrets } = flags;
    const options = { ...buildOptions(flags, host), concurrency, validate, outputDir, maskSecrets };
    const { instances, written } = await buildBundle(options, bundleContext(host));
    for (const { count, dir } of written) host.log.info(`exported ${count} resources to ${dir}`);
    if (outputDir) return;
    const sections = instances.map(
      ({ name, objects }) => `---\n# Instance: ${name}\n---\n${objectsToYaml(objects)}`,
    );
    host.print(sections.join("\n"));
  },
});
