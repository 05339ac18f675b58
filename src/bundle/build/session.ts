import { warning } from "../../base/context.js";
import type { KubeObject } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { NamespaceMetadata } from "../../deploy/operations/namespace.js";
import { instanceValues } from "../../values/bundle-values.js";
import type { ValuesInput } from "../../values/input.js";
import { type BundleRef, type Fleet, type FleetCluster, scoped } from "../fleet.js";
import { buildGraph, type Graph, type GraphNode, unknownInstanceError } from "../graph.js";
import type { Injection } from "../load/evaluate.js";
import {
  declaredOutputs,
  loadBundle,
  type LoadedBundle,
  producerOf,
  unknownOutput,
} from "../load/load.js";
import { mergeNamespaceMetadata, requireNamespace } from "../load/namespaces.js";
import { followLock } from "../lock/follow.js";
import type { BuildOptions, BundleInstance } from "../types.js";
import { checkExpressions } from "./outputs.js";

/** A bundle that has been evaluated and checked for one cluster. */
export interface BundleSession extends BundleRef {
  bundle: LoadedBundle;
  instances: ReadonlyMap<string, BundleInstance>;
  graph: Graph;
  /** The instances that the command works on, in declared order. */
  selected: BundleInstance[];
  /** What flags and variables lay over each instance's own values. */
  overrides: ReadonlyMap<string, ValuesInput>;
  /** By namespace. */
  namespaceMetadata: ReadonlyMap<string, NamespaceMetadata>;
  /** The outputs that are known so far. */
  outputs: Map<string, Injection | null>;
  /** The CRDs of those instances that a patch has had to look in. */
  crds: Map<string, Promise<KubeObject[]>>;
}

export async function openSession(
  { fleet, target }: { fleet: Fleet; target: FleetCluster },
  options: BuildOptions & { offline?: boolean; print?: boolean },
): Promise<BundleSession> {
  const variables = await target.variables(options.offline ? "offline" : "run");
  const input = { source: await fleet.source(), variables, print: options.print };
  const bundle = await loadBundle(input, fleet.context);
  followLock(
    await fleet.lockFile(),
    { ...options, bundle: bundle.name, cluster: target.name, instances: bundle.instances },
    scoped({ fleet, target, name: bundle.name }),
  );
  const instances = new Map(bundle.instances.map((it) => [it.name, it]));
  const graph = buildGraph(bundle.instances.map(graphNodeOf));
  await checkExpressions(bundle.instances, fleet.context);
  const patches = bundle.instances.flatMap((it) => it.patches ?? []);
  if (patches.length > 0)
    await (await import("../../render/patches/read.js")).decodePatches(patches, fleet.context);

  const wanted = new Set(options.instances);
  const stranger = [...wanted].find((name) => !instances.has(name));
  if (stranger !== undefined) throw unknownInstanceError(stranger, instances.keys());
  const selected = bundle.instances.filter(({ name }) => wanted.size === 0 || wanted.has(name));
  requireNamespace(selected, options);
  const declared = declaredOutputs(bundle.instances);
  const outputs = new Map<string, Injection | null>();
  for (const [name, text] of options.outputs ?? []) {
    if (!declared.includes(name)) {
      throw new UserError({ code: "UNKNOWN_OUTPUT", ...unknownOutput(name, declared) });
    }
    outputs.set(name, { text, source: "--set-output" });
  }
  return {
    ...{ fleet, target, bundle, instances, graph, outputs },
    name: bundle.name,
    crds: new Map(),
    namespaceMetadata: mergeNamespaceMetadata(bundle.instances),
    selected,
    overrides: instanceValues(options.values ?? {}, [...instances.keys()]),
  };
}

export function graphNodeOf({ name, at, dependsOn, reads }: BundleInstance): GraphNode {
  return { name, at, dependsOn, producers: [...new Set(reads.map(producerOf))] };
}

/** CUE merges the orders of several files alphabetically, which few authors expect. */
export async function warnOfReordering(session: BundleSession): Promise<void> {
  const { files } = await session.fleet.source();
  const { instances, declared } = session.bundle;
  const rank = new Map([...new Set(declared)].map((name, index) => [name, index]));
  const ordered = instances.filter(({ name }) => rank.has(name));
  const rankOf = (it: BundleInstance | undefined) => rank.get(it?.name ?? "") ?? -1;
  const index = ordered.findIndex(
    (it, at) => !it.dependsOn && rankOf(it) < rankOf(ordered[at - 1]),
  );
  if (files.length < 2 || index < 0) return;
  const [early, late] = [ordered[index - 1]?.name, ordered[index]?.name];
  const message = `${early} is applied before ${late}, though it is declared later: the orders of several files are merged alphabetically`;
  const fix = "state the order that you want with dependsOn";
  scoped(session).emit(warning(message, { at: ordered[index - 1]?.at, fix }));
}
