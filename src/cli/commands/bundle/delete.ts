import { UserError } from "../../../base/errors.js";
import {
  clusterConcurrencyFlag,
  concurrencyFlag,
  installedFlags,
  installedOptions,
} from "../../args/bundle-flags.js";
import { defineCommand } from "../../args/command.js";
import { optionalFlag } from "../../args/flags.js";
import { deleteFlags } from "../../args/run-flags.js";

export const bundleDeleteCommand = defineCommand({
  usage: "bundle delete [NAME]",
  aliases: ["rm", "uninstall"],
  summary: "Delete a bundle's instances",
  description:
    "Finds the instances by their records, and deletes each after those that depend on it. With -f it keeps to the namespaces that the files declare. On a terminal it asks before it deletes data. With --delete-data it also removes the generated values, and what its present and former instances have retained. It exits 1 if no selected cluster has one.",
  examples: [
    { about: "Delete a bundle", run: "timoni bundle delete shop" },
    {
      about: "See what would be deleted on each cluster",
      run: "timoni bundle delete -f bundle.cue -r runtime.cue --dry-run",
    },
  ],
  flags: {
    ...installedFlags,
    ...deleteFlags,
    clusterConcurrency: clusterConcurrencyFlag,
    concurrency: concurrencyFlag("delete", "32"),
    name: optionalFlag("name", "The bundle's name.", { hidden: true }),
  },
  async run({ args, flags }, host) {
    const { deleteBundle } = await import("../../../actions/bundle/delete.js");
    const { concludeBundle } = await import("../../output/bundle-outcome.js");
    const { confirmDeletion } = await import("../../output/confirm.js");
    if (flags.name !== undefined)
      host.log.warn("--name is deprecated: give the name as an argument");
    if (args[0] && flags.name && args[0] !== flags.name) {
      const message = `two bundles are named: ${args[0]}, and ${flags.name} with --name`;
      throw new UserError({ code: "USAGE", message, fix: "leave out --name" });
    }
    const named = installedOptions({ args: [args[0] ?? flags.name ?? ""], flags }, host);
    await confirmDeletion(
      (policy, emit) => deleteBundle({ ...flags, ...named, ...policy }, { ...host, emit }),
      flags,
      host,
    );
    return concludeBundle((context) => deleteBundle({ ...flags, ...named }, context), flags, host);
  },
});
