import { BundleError, type BundleResult, hasDrift } from "../../bundle/run/results.js";
import type { BundleContext } from "../../bundle/types.js";
import { bundleResultJson } from "../../library/bundle-json.js";
import type { Host } from "../host.js";
import { bundleReporter, type BundleReporting } from "./bundle-events.js";
import { printData } from "./data.js";

/** A context for the core whose events go to the log. */
export function bundleContext(host: Host, reporting?: BundleReporting): BundleContext {
  return { ...host, emit: bundleReporter(host.log, reporting) };
}

/** Prints a run's result under `-o`, also when it fails, and gives the exit code. */
export async function concludeBundle(
  run: Promise<BundleResult>,
  { output, diff }: { output?: "json" | "yaml"; diff?: boolean },
  host: Host,
): Promise<number> {
  const print = (result: BundleResult, error?: unknown) =>
    output && printData(bundleResultJson(result, error), output, host);
  const result = await run.catch((error: unknown) => {
    if (error instanceof BundleError) print(error.result, error);
    throw error;
  });
  print(result);
  const drifted = result.clusters.flatMap(({ cluster, instances }) =>
    instances.filter(hasDrift).map(({ name, outcome }) => {
      const unseen = outcome === "skipped" ? " (not previewed)" : "";
      return `${name}${cluster ? ` on ${cluster}` : ""}${unseen}`;
    }),
  );
  if (!diff || drifted.length === 0) return 0;
  host.log.error(`drift detected in ${drifted.join(", ")}`);
  return 1;
}
