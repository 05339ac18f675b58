import { hasCode } from "../../base/errors.js";
import type { Rendered } from "../../render/pipeline.js";
import { definedApiVersions } from "../../render/sources/chart/capabilities.js";
import { objectsOf } from "../../render/types.js";
import type { Graph } from "../graph.js";
import type { BundleInstance } from "../types.js";

/** The instances that are applied before one, because it depends on them directly or not. */
function instancesBefore(name: string, graph: Graph): Set<string> {
  const found = new Set((graph.get(name) ?? []).map(({ to }) => to));
  for (const other of found) for (const { to } of graph.get(other) ?? []) found.add(to);
  return found;
}

interface ChartBuilds<Built> {
  graph: Graph;
  /** The renders so far, by name. The charts' are added. */
  built: Map<string, Built>;
  build(instance: BundleInstance, apiVersions: string[]): Promise<Built>;
  /** Leave out a chart that fails for want of an object which an earlier instance may create. */
  deferLookups?: boolean;
}

/** A chart sees the CRDs of the instances before it as capabilities, so it is rendered after them. */
export async function buildCharts<Built extends Rendered>(
  charts: ReadonlyMap<string, BundleInstance>,
  { graph, built, build, deferLookups }: ChartBuilds<Built>,
): Promise<void> {
  const running = new Map<string, Promise<void>>();
  const defined = new Map<string, string[]>();
  const definedBy = (name: string) => {
    const render = built.get(name)?.render;
    if (render && !defined.has(name)) defined.set(name, definedApiVersions(objectsOf(render)));
    return defined.get(name) ?? [];
  };
  const buildOne = async (instance: BundleInstance) => {
    const { name } = instance;
    const before = [...instancesBefore(name, graph)];
    await Promise.all(before.flatMap((other) => running.get(other) ?? []));
    try {
      built.set(name, await build(instance, before.flatMap(definedBy)));
    } catch (error) {
      if (!deferLookups || before.length === 0 || !hasCode(error, "CHART_LOOKUP")) throw error;
    }
  };
  // The graph lists each instance after those that it depends on.
  for (const name of graph.keys()) {
    const chart = charts.get(name);
    if (chart) running.set(name, buildOne(chart));
  }
  await Promise.allSettled(running.values());
  await Promise.all(running.values());
}

/** Whether earlier instances may change what a render looked up, so that it is made again at its turn. */
export function looksUpEarlier(name: string, { outside }: Rendered, graph: Graph): boolean {
  return Object.keys(outside?.lookups ?? {}).length > 0 && Boolean(graph.get(name)?.length);
}
