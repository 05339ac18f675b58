import { fleetFlags, fleetOptions, lockFlags } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { boolFlag, choiceFlag } from "../../args/flags.js";
import { credsFlag } from "../../args/source-flags.js";

export const bundleUpdateCommand = defineCommand({
  usage: "bundle update",
  summary: "Raise the module versions in a bundle's files",
  description:
    "Edits the version and digest strings by the @timoni(update:…) attribute on each version, or else by --level, and formats the files that it writes. It never goes to a lower version. If there is a lock file, each of its entries moves to the highest version that the bundle allows.",
  examples: [
    { about: "Follow the attributes", run: "timoni bundle update -f bundle.cue" },
    {
      about: "See which patch releases there are for the rest",
      run: "timoni bundle update -f bundle.cue --level patch --dry-run",
    },
  ],
  flags: {
    ...fleetFlags,
    level: choiceFlag("level", "How far to raise a version that has no attribute.", {
      choices: ["none", "patch", "minor", "major"],
      initial: "none",
    }),
    dryRun: boolFlag("dry-run", "Print the changes, and write nothing."),
    lockFile: lockFlags.lockFile,
    creds: credsFlag,
  },
  async run({ flags }, host) {
    const { updateBundle } = await import("../../../actions/bundle/update.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { formatLockChanges } = await import("../../output/lock-changes.js");
    const options = { ...flags, ...fleetOptions(flags, host) };
    const { updates, skipped, locked, files } = await updateBundle(options, bundleContext(host));
    for (const { instance, reason } of skipped) host.log.info(`skipped ${instance}: ${reason}`);
    for (const { instances, repository, from, to } of updates) {
      const [old, next] = [from, to].map((it) => [it.version, it.digest].filter(Boolean).join("@"));
      host.printForeign(`${instances.join(", ")}: ${repository} ${old} -> ${next}\n`);
    }
    host.printForeign(formatLockChanges(locked));
    for (const file of files) host.log.info(`updated ${file}${flags.dryRun ? " (dry run)" : ""}`);
    if (files.length === 0) host.log.info("all module references are up to date");
  },
});
