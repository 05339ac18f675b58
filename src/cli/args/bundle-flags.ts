import type { InstalledOptions } from "../../bundle/history/installed.js";
import type { BuildOptions, FleetOptions } from "../../bundle/types.js";
import type { Host } from "../host.js";
import {
  boolFlag,
  type Flag,
  FlagValueError,
  type FlagValues,
  intFlag,
  listFlag,
  multiFlag,
  stringFlag,
} from "./flags.js";
import { chartFlags, credsFlag, packageFlag, verifyFlags, verifyOptions } from "./source-flags.js";
import { bundleValuesFlags, bundleValuesInput } from "./values-flags.js";

export const workdirFlag = stringFlag(
  "workdir",
  "Resolve imports in the CUE module at or above it.",
  {
    placeholder: "dir",
    shownDefault: "the current directory",
  },
);

/** The flags of every bundle command. */
export const fleetFlags = {
  file: listFlag("file", "The bundle's CUE, YAML or JSON files, or their directory; - is stdin.", {
    short: "f",
  }),
  runtime: listFlag("runtime", "The runtime's files.", { short: "r" }),
  runtimeFromEnv: boolFlag("runtime-from-env", "Take runtime values from the environment."),
  runtimeUrl: multiFlag("runtime-url", "A file or store of runtime values; repeatable.", {
    placeholder: "source",
    secret: true,
  }),
  runtimeCluster: stringFlag("runtime-cluster", "Only this cluster of the runtime.", {
    initial: "*",
  }),
  runtimeGroup: stringFlag("runtime-group", "Only this group of clusters.", { initial: "*" }),
  workdir: workdirFlag,
};

/** The same for a command that finds its instances on the cluster. */
export const installedFlags = {
  ...fleetFlags,
  file: multiFlag("file", "Take the bundle's name from this file.", { short: "f" }),
};

export const instanceFlag: Flag<string[]> = {
  ...listFlag("instance", "Only this instance; repeatable.", { placeholder: "name" }),
  read(text, earlier) {
    // An unset shell variable must not come to mean every instance.
    if (text === "") throw new FlagValueError("expected an instance's name");
    return [...earlier, ...text.split(",")];
  },
};

export function concurrencyFlag(verb: string, shownDefault: string): Flag<number> {
  return intFlag("concurrency", `How many instances to ${verb} at a time.`, { shownDefault });
}

export const clusterConcurrencyFlag = intFlag(
  "cluster-concurrency",
  "How many clusters of one group to change at a time.",
  { initial: 1, min: 1 },
);

export const lockFileFlag = stringFlag("lock-file", "The lock file.", {
  placeholder: "file",
  shownDefault: "timoni.lock beside the first file",
});

export const offlineFlag = boolFlag(
  "offline",
  "Contact no cluster, and read runtime values from the environment.",
);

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
  instance: instanceFlag,
  setOutput: setOutputFlag,
  lockFile: lockFileFlag,
  locked: boolFlag("locked", "Fail if the lock file is missing or out of date."),
  ...bundleValuesFlags,
  package: packageFlag,
  ...chartFlags,
  creds: credsFlag,
  ...verifyFlags,
};

export function fleetOptions(flags: FlagValues<typeof fleetFlags>, host: Host): FleetOptions {
  const { runtime, runtimeFromEnv, runtimeCluster, runtimeGroup, workdir } = flags;
  const inputs = { files: flags.file, runtimeUrls: flags.runtimeUrl, readStdin: host.readStdin };
  return { ...inputs, runtime, runtimeFromEnv, runtimeCluster, runtimeGroup, workdir };
}

export function installedOptions(
  { args: [name], flags }: { args: readonly string[]; flags: FlagValues<typeof fleetFlags> },
  host: Host,
): InstalledOptions {
  return { ...fleetOptions(flags, host), name, files: flags.file.filter(Boolean) };
}

export function buildOptions(
  flags: FlagValues<typeof buildFlags> & { regenerateRandom?: boolean; fromHelm?: boolean },
  host: Host,
): BuildOptions {
  return {
    ...fleetOptions(flags, host),
    instances: flags.instance,
    lockFile: flags.lockFile,
    locked: flags.locked,
    outputs: new Map(flags.setOutput),
    values: bundleValuesInput(flags, host),
    package: flags.package,
    apiVersions: flags.apiVersions,
    skipCrds: flags.skipCrds,
    regenerateRandom: flags.regenerateRandom,
    fromHelm: flags.fromHelm,
    creds: flags.creds || undefined,
    verify: verifyOptions(flags),
  };
}
