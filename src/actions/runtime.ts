import { compareText } from "../base/data/json.js";
import { connect } from "../kube/context.js";
import { readClusterInputs } from "../runtime/cluster-inputs.js";
import type { FleetContext } from "../runtime/context.js";
import { loadRuntime, selectClusters } from "../runtime/load.js";
import { readQueries } from "../runtime/read.js";

export interface RuntimeOptions {
  files: readonly string[];
  /** A cluster's name, and a group's. By default all. */
  cluster?: string;
  group?: string;
  workdir?: string;
  readStdin?: () => Promise<Uint8Array>;
}

/** What a runtime's queries give on one cluster. Secrets are in the clear. */
export interface RuntimeValues {
  runtime: string;
  /** Absent if the runtime declares no clusters. */
  cluster?: string;
  /** Sorted by name. */
  values: { name: string; text: string }[];
}

export type RuntimeEvent = { type: "runtime-values" } & RuntimeValues;

/** Reads each selected cluster's own inputs, and runs the runtime's queries on it. */
export async function buildRuntime(
  options: RuntimeOptions,
  context: FleetContext<RuntimeEvent>,
): Promise<RuntimeValues[]> {
  const runtime = await loadRuntime(options, context);
  const results: RuntimeValues[] = [];
  for (const cluster of selectClusters(runtime, options)) {
    const { name, kubeContext } = cluster;
    const own = await readClusterInputs(cluster, context);
    const found =
      runtime.queries.length > 0
        ? await readQueries(runtime.queries, await connect(context, kubeContext), context)
        : [];
    const values = [...new Map([...own, ...found])]
      .map(([name, { text }]) => ({ name, text }))
      .sort((a, b) => compareText(a.name, b.name));
    const result = { runtime: runtime.name, cluster: name, values };
    context.emit({ type: "runtime-values", ...result });
    results.push(result);
  }
  return results;
}
