import { bundleVetTable } from "../../../bundle/options.js";
import { fleetFlags, fleetOptions, lockFlags } from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { flagsFor } from "../../args/option-flags.js";
import { credsFlag, packageFlag, verifyFlags, verifyOptions } from "../../args/source-flags.js";

export const bundleLockCommand = defineCommand({
  usage: "bundle lock",
  summary: "Record the version and digest of each remote source",
  description:
    "Writes timoni.lock beside the bundle's first file, with an entry for each selected cluster and instance. The other bundle commands then use exactly those sources. Entries that still fit the bundle stay as they are; bundle update moves them.",
  examples: [
    { about: "Lock a bundle", run: "timoni bundle lock -f bundle.cue" },
    { about: "Lock it for every cluster", run: "timoni bundle lock -f bundle -r runtime.cue" },
  ],
  flags: {
    ...fleetFlags,
    lockFile: lockFlags.lockFile,
    offline: flagsFor(bundleVetTable).offline,
    package: packageFlag,
    creds: credsFlag,
    ...verifyFlags,
  },
  async run({ flags }, host) {
    const { lockBundle } = await import("../../../actions/bundle/lock.js");
    const { bundleContext } = await import("../../output/bundle-outcome.js");
    const { formatLockChanges } = await import("../../output/lock-changes.js");
    const options = { ...flags, ...fleetOptions(flags, host), verify: verifyOptions(flags) };
    const { path, changes, differs } = await lockBundle(options, bundleContext(host));
    host.printForeign(formatLockChanges(changes));
    host.log.info(differs ? `wrote ${path}` : `${path} is up to date`);
  },
});
