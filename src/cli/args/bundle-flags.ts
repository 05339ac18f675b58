import { type OptionValues, pick } from "../../base/options.js";
import type { InstalledOptions } from "../../bundle/installed.js";
import { concurrencyTable, fleetTable, lockTable, selectionTable } from "../../bundle/options.js";
import type { BuildOptions, FleetOptions } from "../../bundle/types.js";
import { releaseTable, renderTable } from "../../render/options.js";
import type { Host } from "../host.js";
import { type Flag, FlagValueError, type FlagValues, multiFlag } from "./flags.js";
import { flagsFor } from "./option-flags.js";
import { credsFlag, renderFlags, verifyFlags, verifyOptions } from "./source-flags.js";
import { bundleValuesFlags, bundleValuesInput } from "./values-flags.js";

/** The flags of every bundle command. */
export const fleetFlags = flagsFor(fleetTable);

/** The same for a command that finds its instances on the cluster. */
export const installedFlags = {
  ...fleetFlags,
  files: multiFlag("file", "Take the bundle's name from this file.", { short: "f" }),
};

export const selectionFlags = flagsFor(selectionTable);
export const lockFlags = flagsFor(lockTable);

const { concurrency, clusterConcurrency } = flagsFor(concurrencyTable);
export const clusterConcurrencyFlag = clusterConcurrency;

export function concurrencyFlag(verb: string, shownDefault: string): Flag<number> {
  return { ...concurrency, help: `How many instances to ${verb} at a time.`, shownDefault };
}

const setOutputFlag: Flag<[string, string][]> = {
  name: "set-output",
  help: "Give an output a value, in place of the cluster's; repeatable.",
  placeholder: "instance.NAME=value",
  secret: true,
  initial: [],
  read(text, earlier) {
    const [, name, value] = /^([^=]+\.[^=.]+)=(.*)$/s.exec(text) ?? [];
    if (name === undefined) throw new FlagValueError("expected INSTANCE.NAME=VALUE");
    return [...earlier, [name, value ?? ""]];
  },
};

/** The flags of a command that builds the instances. */
export const buildFlags = {
  ...fleetFlags,
  ...selectionFlags,
  setOutput: setOutputFlag,
  ...lockFlags,
  ...bundleValuesFlags,
  ...renderFlags,
  creds: credsFlag,
  ...verifyFlags,
};

export function fleetOptions(flags: FlagValues<typeof fleetFlags>, host: Host): FleetOptions {
  const { namespace } = host.globals;
  return { ...pick(fleetTable, flags), namespace, readStdin: host.readStdin };
}

export function installedOptions(
  { args: [name], flags }: { args: readonly string[]; flags: FlagValues<typeof fleetFlags> },
  host: Host,
): InstalledOptions {
  return { ...fleetOptions(flags, host), name, files: flags.files.filter(Boolean) };
}

export function buildOptions(
  flags: FlagValues<typeof buildFlags> & OptionValues<typeof releaseTable>,
  host: Host,
): BuildOptions {
  return {
    ...fleetOptions(flags, host),
    ...pick({ ...selectionTable, ...lockTable, ...renderTable, ...releaseTable }, flags),
    outputs: new Map(flags.setOutput),
    values: bundleValuesInput(flags, host),
    creds: flags.creds || undefined,
    verify: verifyOptions(flags),
  };
}
