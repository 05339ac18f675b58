import { withTimeout } from "../../../base/time.js";
import { secretKind } from "../../../instance/store/secret.js";
import type { FlagValues } from "../../flags.js";
import type { Host } from "../../host.js";
import { type moduleFlags, openInput } from "../../module-input.js";
import { moduleLocation } from "../../source-flags.js";
import { openInstance } from "./context.js";
import type { applyFlags } from "./flags.js";
import { diffPrinter } from "./outcome.js";

type Flags = FlagValues<typeof moduleFlags & typeof applyFlags>;

/** Renders a module for the cluster's version, fetching it while the connection is being made. */
export async function renderForCluster(
  input: { name: string; url: string; flags: Flags },
  host: Host,
) {
  const { name, flags } = input;
  // This refuses a URL with a password in it, before the URL is logged.
  const { url } = moduleLocation(input.url, flags);
  const log = host.log.scope(`i:${name}`);
  const wanted =
    flags.digest && !flags.version ? `@${flags.digest}` : `:${flags.version || "latest"}`;
  log.info(url.startsWith("oci://") ? `pulling ${url}${wanted}` : `building ${url}`);

  const connecting = openInstance(name, host, diffPrinter(flags, host)).then(async (opened) => {
    const { cluster } = opened.context;
    const limit = {
      signal: host.signal,
      ms: host.timeout,
      doing: `connecting to ${cluster.server}`,
    };
    // Discovery runs meanwhile. Whoever needs it will meet any fault again.
    for (const kind of [secretKind, { group: "apps", version: "v1", kind: "Deployment" }]) {
      cluster.resource(kind, host).catch(() => undefined);
    }
    const kubeVersion = await withTimeout(limit, (signal) => cluster.version({ signal }));
    return { ...opened, kubeVersion };
  });
  // A fault in the module is reported first, whichever is found sooner.
  connecting.catch(() => undefined);
  const module = await openInput(input, { ...host, emit: (notice) => log.notice(notice) });
  const { kubeVersion, ...opened } = await connecting;
  const render = await module.render({ namespace: opened.key.namespace, kubeVersion });
  log.info(`using module ${render.module.name} version ${render.module.version}`);
  return { ...opened, render };
}
