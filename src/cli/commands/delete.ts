import { pick } from "../../base/options.js";
import { deleteTable } from "../../deploy/policy.js";
import { defineCommand, usageError } from "../args/command.js";
import { withHelmsValues } from "../args/helm-words.js";
import { deleteFlags } from "../args/run-flags.js";
import type { Host } from "../host.js";

export const deleteCommand = defineCommand({
  usage: "delete NAME [MODULE]",
  aliases: ["uninstall"],
  summary: "Delete an instance and its objects",
  description:
    "Deletes the apply sets in reverse, waiting between them, and then the instance's history and record. Objects that are marked to be kept, or that another instance lists, stay. On a terminal it asks before it deletes data. With --delete-data it also removes retained objects and generated values, even once the record is gone. MODULE is not needed, and is ignored.",
  examples: [
    { about: "Delete an instance", run: "timoni delete app -n apps" },
    { about: "See what would be deleted", run: "timoni delete app -n apps --dry-run" },
  ],
  missing: "name is required",
  flags: withHelmsValues(deleteFlags),
  async run({ args: [name = "", module], flags }, host) {
    if (module !== undefined) await checkIsModule(module, host);
    const { remove } = await import("../../actions/installed.js");
    const { forInstance } = await import("../output/instance-outcome.js");
    const { confirmDeletion } = await import("../output/confirm.js");
    const { instance, context, conclude } = forInstance(name, host, flags);
    const request = { ...instance, ...pick(deleteTable, flags) };
    await confirmDeletion(
      (policy, emit) => remove({ ...request, ...policy }, { ...context, emit }),
      flags,
      host,
    );
    return conclude(remove(request, context));
  },
});

/** `delete a b` must not pass for having deleted both, nor `--dry-run false` for anything. */
async function checkIsModule(word: string, { cwd }: Host): Promise<void> {
  if (/^(oci|file):\/\//.test(word)) return;
  const { openLocalModule } = await import("../../module/local.js");
  try {
    openLocalModule(word, cwd);
  } catch {
    throw usageError(
      `delete takes one instance, and ${JSON.stringify(word)} is not a module`,
      word === "true" || word === "false"
        ? "a boolean flag takes its value after =, as in --wait=false"
        : "run it once for each instance",
    );
  }
}
