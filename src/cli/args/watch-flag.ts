import type { Host } from "../host.js";
import type { Watched } from "../watch.js";
import { boolFlag, type FlagValues } from "./flags.js";
import type { valuesFlags } from "./values-flags.js";

export const watchFlag = boolFlag(
  "watch",
  "Run again whenever the module or a values file changes, until Ctrl-C.",
);

/** The paths that the values flags may name. A store's address among them is harmless. */
export function valuesPaths(flags: FlagValues<typeof valuesFlags>): string[] {
  const assignments = [...flags.setFile.map(({ text }) => text), ...flags.dataValueFile];
  // The key may hold an = as well, and for a chart a comma ends the name.
  const assigned = assignments
    .flatMap((text) => [text, ...text.split(",")])
    .flatMap((text) => [...text.matchAll(/=/g)].map(({ index }) => text.slice(index + 1)));
  return [...flags.values, ...flags.dataValuesFile, ...assigned];
}

/** Runs `work` once, or with `--watch` after every change. */
export async function runOrWatch(
  { watch, ...watched }: Watched & { watch: boolean },
  host: Host,
  work: (host: Host) => Promise<void>,
): Promise<void> {
  if (!watch) return work(host);
  return (await import("../watch.js")).watch(watched, host, work);
}
