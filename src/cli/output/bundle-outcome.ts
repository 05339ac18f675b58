import { BundleError, type BundleResult } from "../../bundle/run/clusters.js";
import type { BundleContext } from "../../bundle/types.js";
import { hasDrift } from "../../deploy/types.js";
import { bundleResultJson } from "../../library/bundle-json.js";
import type { DiffFlags } from "../args/run-flags.js";
import type { Host } from "../host.js";
import { bundleReporter, type BundleReporting } from "./bundle-events.js";
import { printData } from "./data.js";
import { logPlan, Review } from "./review.js";
import type { Previewed } from "./summary.js";

/** A context for the core whose events go to the log. */
export function bundleContext(host: Host, reporting?: BundleReporting): BundleContext {
  return { ...host, emit: bundleReporter(host.log, reporting) };
}

/** Prints a run's result under `-o`, also when it fails, and gives the exit code. */
export async function concludeBundle(
  start: (context: BundleContext) => Promise<BundleResult>,
  flags: DiffFlags,
  host: Host,
): Promise<number> {
  const review = new Review(flags, host);
  const print = (result?: BundleResult, error?: unknown) => {
    if (result && flags.output) printData(bundleResultJson(result, error), flags.output, host);
    review.finish(previewsOf(result), { planId: result?.planId, error });
  };
  const result = await start(bundleContext(host, { review })).catch((error: unknown) => {
    print(error instanceof BundleError ? error.result : undefined, error);
    throw error;
  });
  print(result);
  const drifted = result.clusters.flatMap(({ cluster, instances }) =>
    instances.filter(hasDrift).map(({ name, outcome }) => {
      const unseen = outcome === "skipped" ? " (not previewed)" : "";
      return `${name}${cluster ? ` on ${cluster}` : ""}${unseen}`;
    }),
  );
  const drift = review.wanted && drifted.length > 0;
  if (drift) host.log.error(`drift detected in ${drifted.join(", ")}`);
  logPlan(result, host);
  const found =
    result.operation !== "delete" || result.clusters.some((it) => it.instances[0] ?? it.hadValues);
  return drift || !found ? 1 : 0;
}

function previewsOf(bundle: BundleResult | undefined): Previewed[] {
  return (bundle?.clusters ?? []).flatMap(({ cluster, instances }) =>
    instances.map(({ name, result, reason, error }) => ({
      label: cluster ? `${name} on ${cluster}` : name,
      changes: result?.changes ?? [],
      hooks: result?.hooks,
      unseen: result ? undefined : (reason ?? error?.message),
    })),
  );
}
