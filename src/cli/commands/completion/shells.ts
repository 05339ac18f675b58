import { UserError } from "../../../base/errors.js";
import { withTimeout } from "../../../base/time.js";
import { connect } from "../../../kube/context.js";
import { type Command, defineCommand } from "../../args/command.js";
import { connectOptions } from "../../args/global-flags.js";
import type { Host } from "../../host.js";
import type { Completion, ListNames } from "./candidates.js";

const setUp = {
  bash: "source <(timoni completion bash)",
  zsh: "source <(timoni completion zsh)",
  fish: "timoni completion fish | source",
  powershell: "timoni completion powershell | Out-String | Invoke-Expression",
};

const shells = Object.keys(setUp) as (keyof typeof setUp)[];

export const completionCommands = shells.map((shell) =>
  defineCommand({
    usage: `completion ${shell}`,
    summary: `Print the completion script for ${shell}`,
    description:
      "It completes commands and flags, and instance names and namespaces from the cluster.\n" +
      `To turn it on, put this in the shell's start-up file: ${setUp[shell]}`,
    examples: [{ about: "Print the script", run: `timoni completion ${shell}` }],
    flags: {},
    async run(_, host) {
      const { completionScripts } = await import("./scripts.js");
      host.print(completionScripts[shell]);
    },
  }),
);

/** What the scripts call. `main` hands it the words as they are, flags included. */
export const completeCommand = (commands: () => readonly Command[]) =>
  defineCommand({
    usage: "__complete [WORD...]",
    summary: "List what may follow the words typed so far",
    hidden: true,
    flags: {},
    async run({ args }, host) {
      const { complete, Fallback } = await import("./candidates.js");
      const words = args.map((word) => (word === '""' ? "" : word));
      const { candidates, fallback } = await complete(words, commands(), clusterNames(host)).catch(
        (error: unknown): Completion => {
          // A cluster out of reach is no reason to write over the prompt.
          if (error instanceof UserError) return { candidates: [], fallback: Fallback.nothing };
          throw error;
        },
      );
      const rows = candidates.map(({ value, about }) => `${value}\t${about}\n`);
      host.print(`${rows.join("")}:${fallback}\n`);
    },
  });

/** The prompt is frozen meanwhile. */
const patience = 5000;

function clusterNames(host: Host): ListNames {
  const limit = { signal: host.signal, ms: patience, doing: "listing names" };
  return (what, globals) =>
    withTimeout(limit, async (signal) => {
      const typed = { ...host, signal, kube: { ...host.kube, ...connectOptions(globals) } };
      const cluster = await connect(typed);
      if (what === "namespaces") {
        const kind = { group: "", version: "v1", kind: "Namespace" };
        return (await cluster.list(kind, { signal })).items.map(({ metadata }) => metadata.name);
      }
      const { listRecords } = await import("../../../store/records.js");
      const namespace = globals.namespace || cluster.defaultNamespace;
      const { records } = await listRecords({ namespace }, { cluster, signal });
      // A shell inserts a candidate as it is, and a record is only a Secret that anyone may write.
      return records.map(({ name }) => name).filter((name) => /^[\w.-]+$/.test(name));
    });
}
