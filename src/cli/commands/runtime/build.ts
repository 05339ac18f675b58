import type { RuntimeEvent } from "../../../actions/runtime.js";
import type { Notice } from "../../../base/context.js";
import { fleetFlags } from "../../args/bundle-flags.js";
import { defineCommand, usageError } from "../../args/command.js";
import { listFlag, stringFlag } from "../../args/flags.js";

export const runtimeBuildCommand = defineCommand({
  usage: "runtime build",
  summary: "Show the values that a runtime reads from each cluster",
  description: "The values are logged in the clear, those from Secrets included.",
  examples: [
    { about: "Show the values of all clusters", run: "timoni runtime build -f runtime.cue" },
    {
      about: "Show those of one group",
      run: "timoni runtime build -f runtime.cue --cluster-group staging",
    },
  ],
  flags: {
    file: listFlag("file", "The runtime's files in CUE, YAML or JSON; - is stdin.", { short: "f" }),
    cluster: stringFlag("cluster", "Only this cluster.", { initial: "*" }),
    clusterGroup: stringFlag("cluster-group", "Only this group of clusters.", { initial: "*" }),
    workdir: fleetFlags.workdir,
  },
  async run({ flags: { file: files, cluster, clusterGroup: group, workdir } }, host) {
    if (files.length === 0) throw usageError("no runtime provided with -f", "name its files");
    const { buildRuntime } = await import("../../../actions/runtime.js");
    const emit = (event: RuntimeEvent | Notice) => {
      if (event.type === "notice") return host.log.notice(event);
      const log = host.log.scope(
        `r:${event.runtime}`,
        ...(event.cluster ? [`c:${event.cluster}`] : []),
      );
      for (const { name, text } of event.values) log.info(`${name}: ${text}`);
      if (event.values.length === 0) log.info("no values defined");
    };
    const options = { files, cluster, group, workdir, readStdin: host.readStdin };
    await buildRuntime(options, { ...host, emit });
  },
});
