import { boolFlag } from "../../flags.js";
import type { Host } from "../../host.js";
import type { Watched } from "../../watch.js";

export const watchFlag = boolFlag(
  "watch",
  "Run again whenever the module or a values file changes, until Ctrl-C.",
);

/** Runs `work` once, or with `--watch` after every change. */
export async function runOrWatch(
  { watch, ...watched }: Watched & { watch: boolean },
  host: Host,
  work: (host: Host) => Promise<void>,
): Promise<void> {
  if (!watch) return work(host);
  return (await import("../../watch.js")).watch(watched, host, work);
}
