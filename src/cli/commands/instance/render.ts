import type { Notice } from "../../../base/context.js";
import { withoutLogin } from "../../../base/net/url-login.js";
import { renderForCluster } from "../../../instance/render.js";
import type { FlagValues } from "../../args/flags.js";
import type { applyFlags } from "../../args/run-flags.js";
import { type moduleFlags, moduleInput } from "../../args/source-flags.js";
import type { Host } from "../../host.js";
import { diffPrinter } from "../../output/instance-outcome.js";
import { openInstance } from "./context.js";

type Flags = FlagValues<typeof moduleFlags & typeof applyFlags>;

/** Opens the instance and renders its module, and logs which module that is. */
export async function prepareApply(input: { name: string; url: string; flags: Flags }, host: Host) {
  const { name, flags } = input;
  // This refuses a URL with a password in it, before the URL is logged.
  const request = moduleInput(input, host);
  const { url } = request.location;
  const log = host.log.scope(`i:${name}`);
  const wanted =
    flags.digest && !flags.version ? `@${flags.digest}` : `:${flags.version || "latest"}`;
  log.info(url.startsWith("oci://") ? `pulling ${url}${wanted}` : `building ${withoutLogin(url)}`);

  const opening = openInstance(name, host, diffPrinter(flags, host));
  const context = { ...host, emit: (notice: Notice) => log.notice(notice) };
  const prepared = await renderForCluster(request, opening, context);
  const { module } = prepared.render;
  log.info(`using module ${module.name} version ${module.version}`);
  return prepared;
}
