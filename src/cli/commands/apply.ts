import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { HelmLine } from "../../actions/helm-line.js";
import { instanceApplyTable } from "../../actions/options.js";
import { shownUrl } from "../../base/net/url-login.js";
import { pick } from "../../base/options.js";
import { releaseTable } from "../../render/options.js";
import { defineCommand } from "../args/command.js";
import type { FlagValues } from "../args/flags.js";
import { flagsFor } from "../args/option-flags.js";
import { diffFailureCode, runFlags, runOptions } from "../args/run-flags.js";
import { buildRequest, moduleFlags, patchFlag } from "../args/source-flags.js";
import type { Host } from "../host.js";

export const applyFlags = {
  ...runFlags,
  ...flagsFor({ ...instanceApplyTable, ...releaseTable }),
  ...moduleFlags,
  patch: patchFlag,
};

type Input = { args: readonly string[]; flags: FlagValues<typeof applyFlags>; helm?: HelmLine };

export const applyCommand = defineCommand({
  usage: "apply NAME MODULE",
  summary: "Install or upgrade an instance of a module, a chart or manifests",
  description:
    "Renders the module, applies its objects set by set with server-side apply, waits for them to become ready, and prunes those that the module no longer has. A run that changes something is kept as a revision, for rollback.",
  examples: [
    {
      about: "Install a module from a registry, with your own values",
      run: "timoni apply app oci://ghcr.io/org/modules/app -v 1.2.0 -n apps -f values.cue",
    },
    {
      about: "Install a Helm chart from a repository",
      run: "timoni apply ingress helm+https://charts.example.com/stable/ingress -v ^4.15 -n ingress",
    },
    { about: "See what an upgrade would change", run: "timoni apply app ./app -n apps --diff" },
    {
      about: "Go back by itself if the upgrade does not become ready",
      run: "timoni apply app ./app -n apps --rollback-on-failure",
    },
  ],
  missing: "name and module are required",
  flags: applyFlags,
  failureCode: diffFailureCode,
  run: runApply,
});

export async function runApply({ args: [name = "", url = ""], flags, helm }: Input, host: Host) {
  // A chart or a manifest has no use for the CUE engine.
  if (url.startsWith("oci://") || existsSync(resolve(host.cwd, url, "cue.mod")))
    void host.engine.warm();
  // This refuses a URL with a password in it, before the URL is logged.
  const request = buildRequest({ name, url, flags }, host);
  const { apply } = await import("../../actions/apply.js");
  const { forInstance } = await import("../output/instance-outcome.js");
  const { context, log, conclude } = forInstance(name, host, flags);
  const wanted =
    flags.digest && !flags.version ? `@${flags.digest}` : `:${flags.version || "latest"}`;
  log.info(url.startsWith("oci://") ? `pulling ${url}${wanted}` : `building ${shownUrl(url)}`);
  const options = { ...pick(instanceApplyTable, flags), ...runOptions(flags) };
  return conclude(apply({ ...options, ...request, patches: flags.patch, helm }, context));
}
