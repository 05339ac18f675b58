import {
  boolean,
  choice,
  integer,
  list,
  oneOrMore,
  type OptionValues,
  required,
  text,
} from "../base/options.js";
import { applyTable } from "../deploy/policy.js";
import { regenerateTable } from "../render/options.js";

/** Which bundle, on which clusters. */
export const fleetTable = {
  files: list("The bundle's CUE, YAML or JSON files, or their directory.", {
    ...oneOrMore,
    flag: { name: "file", short: "f", split: true, note: "- is stdin." },
  }),
  runtime: list("The runtime's files.", { flag: { short: "r", split: true } }),
  runtimeFromEnv: boolean("Take runtime values from the environment."),
  runtimeUrls: list("Files or stores of runtime values, weakest first.", {
    flag: { name: "runtime-url", placeholder: "source", secret: true },
  }),
  runtimeCluster: text("Only this cluster of the runtime.", { default: "*" }),
  runtimeGroup: text("Only this group of clusters.", { default: "*" }),
  workdir: text("Resolve imports in the CUE module at or above it.", {
    shownDefault: "the current directory",
    flag: { placeholder: "dir" },
  }),
};

export const concurrencyTable = {
  // The flag also takes 0 or less, for the default.
  concurrency: integer("How many instances to work on at a time.", {
    min: 1,
    flag: { min: -Infinity },
  }),
  clusterConcurrency: integer("How many clusters of one group to change at a time.", {
    default: 1,
    min: 1,
  }),
};

export const lockTable = {
  lockFile: text("The lock file.", {
    shownDefault: "timoni.lock beside the first file",
    flag: { placeholder: "file" },
  }),
  locked: boolean("Fail if the lock file is missing or out of date."),
};

export const selectionTable = {
  instances: list("Only these instances.", {
    ...oneOrMore,
    flag: { name: "instance", placeholder: "name", split: true, notEmpty: "an instance's name" },
  }),
};

export const bundleApplyTable = {
  ...applyTable,
  ...regenerateTable,
  rollbackOnFailure: boolean(
    "If an instance fails, undo all that the run changed on that cluster. The run still counts as failed.",
  ),
  pruneInstances: boolean(
    "Delete the instances that have left the bundle, once the rest has succeeded.",
  ),
};

const offline = boolean("Contact no cluster, and read runtime values from the environment.");

export const bundleVetTable = {
  offline,
  modules: boolean("Also fetch the modules, and check each instance's values and objects."),
};

export const bundleDiffTable = {
  against: required(text("The Git revision to compare with.", { flag: { placeholder: "ref" } })),
};

export const exportTable = {
  for: required(choice("What will apply the files.", ["argocd", "flux", "plain"])),
  outputDir: required(text("The folder to write to.", { flag: { placeholder: "dir" } })),
  secrets: choice("What to do with Secrets that hold data.", ["refuse", "omit", "allow"], {
    default: "refuse",
  }),
  allowSecrets: list("Write these objects, each KIND/NAMESPACE/NAME, whatever they hold.", {
    flag: { name: "allow-secret", placeholder: "kind/namespace/name" },
  }),
  namespaces: boolean("Write the instances' Namespaces.", { default: true }),
  offline,
  fluxSource: text("The source that Flux reads the files from.", {
    shownDefault: "GitRepository/flux-system",
    flag: { placeholder: "[kind/]name" },
  }),
  fluxPath: text("Where the output folder is in that source.", {
    shownDefault: "its path in the Git work tree",
    flag: { placeholder: "path" },
  }),
  fluxNamespace: text("The namespace of Flux's objects.", { shownDefault: "flux-system" }),
  push: text(
    "Also push the files to this oci:// address as a Flux artifact, with Docker's logins.",
    {
      flag: { placeholder: "oci://repository[:tag]" },
    },
  ),
};

export type ExportSettings = OptionValues<typeof exportTable>;
