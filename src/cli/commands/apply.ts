import { defineCommand } from "../args/command.js";
import { applyFlags, diffFailureCode } from "../args/run-flags.js";
import { moduleFlags } from "../args/source-flags.js";

export const applyCommand = defineCommand({
  usage: "apply NAME MODULE",
  aliases: ["install", "upgrade"],
  summary: "Install or upgrade an instance of a module",
  description:
    "Renders the module, applies its objects set by set with server-side apply, waits for them to become ready, and prunes those that the module no longer has. A run that changes something is kept as a revision, for rollback.",
  examples: [
    {
      about: "Install a module from a registry, with your own values",
      run: "timoni apply app oci://ghcr.io/org/modules/app -v 1.2.0 -n apps -f values.cue",
    },
    { about: "See what an upgrade would change", run: "timoni apply app ./app -n apps --diff" },
    {
      about: "Go back by itself if the upgrade does not become ready",
      run: "timoni apply app ./app -n apps --rollback-on-failure",
    },
  ],
  missing: "name and module are required",
  flags: { ...applyFlags, ...moduleFlags },
  failureCode: diffFailureCode,
  async run({ args: [name = "", url = ""], flags }, host) {
    host.engine.warm();
    const { prepareApply } = await import("./instance/render.js");
    const { key, context, log, render } = await prepareApply({ name, url, flags }, host);
    const { applyInstance } = await import("../../instance/apply.js");
    const { concludeRun, printResult } = await import("../output/instance-outcome.js");
    const { dryRun, diff, force, wait, overwriteOwnership, historyMax, rollbackOnFailure } = flags;
    const options = {
      dryRun,
      diff,
      force,
      wait,
      overwriteOwnership,
      historyMax,
      rollbackOnFailure,
    };
    const run = applyInstance({ ...key, ...options, render }, context);
    return concludeRun(await printResult(run, flags, host), flags, log);
  },
});
