import { once } from "../base/concurrency.js";
import type { Context } from "../base/context.js";
import { UserError } from "../base/errors.js";
import type { InstanceContext, InstanceEvent } from "../deploy/types.js";
import type { RenderContext } from "../engine/context.js";
import type { Cluster } from "../kube/api/cluster.js";
import { connect } from "../kube/context.js";
import { readClusterInputs, readStoredVariables } from "../runtime/cluster-inputs.js";
import {
  loadRuntime,
  noRuntime,
  type Runtime,
  type RuntimeCluster,
  selectClusters,
} from "../runtime/load.js";
import { addInferred, isSecretVariable } from "../values/telltales.js";
import { type Injection, unknown } from "./load/evaluate.js";
import { type BundleSource, openBundleSource } from "./load/source.js";
import { gatherVariables, type Variables } from "./load/variables.js";
import { type LockFile, openLockFile } from "./lock/follow.js";
import type { BuildOptions, BundleContext, BundleProgress } from "./types.js";

/** One selected cluster. Nothing is asked of it, or of the kubeconfig, until `connect`. */
export interface FleetCluster extends RuntimeCluster {
  connect(): Promise<Cluster>;
  /** `offline` leaves the queries out and reads the environment; `unknown` only marks what they would set. */
  variables(queries: "run" | "offline" | "unknown"): Promise<Variables>;
}

/** What one command works on: the bundle's files and the selected clusters, in order. */
export interface Fleet {
  context: BundleContext;
  runtime: Runtime | undefined;
  targets: FleetCluster[];
  /** How many clusters of one group may be changed at a time. */
  concurrency: number;
  source(): Promise<BundleSource>;
  lockFile(): Promise<LockFile>;
}

/** Loads the runtime and selects its clusters. The bundle's files are read when first needed. */
export async function openFleet(options: BuildOptions, context: BundleContext): Promise<Fleet> {
  const { runtime: files = [], workdir, readStdin } = options;
  const runtime =
    files.length > 0 ? await loadRuntime({ files, workdir, readStdin }, context) : undefined;
  const selectors = { cluster: options.runtimeCluster, group: options.runtimeGroup };
  const source = once(() => openBundleSource(options, context));
  const stored = once(() => readStoredVariables(options.runtimeUrls ?? [], options, context));
  const lockFile = once(async () => openLockFile(await source(), options, context));

  const selected = selectClusters(runtime ?? noRuntime, selectors);
  requireContext(selected, context.kube.context);
  const targets = selected.map((cluster): FleetCluster => {
    const connectOnce = once(() => connect(context, cluster.kubeContext));
    const own = once(() => readClusterInputs(cluster, context));
    const query = async (mode: "run" | "offline" | "unknown") => {
      const queries = runtime?.queries ?? [];
      if (mode === "offline") return undefined;
      if (mode === "unknown" || queries.length === 0) {
        return new Map(queries.flatMap((it) => it.variables.map(({ name }) => [name, unknown])));
      }
      const { readQueries } = await import("../runtime/read.js");
      return readQueries(queries, await connectOnce(), context);
    };
    const variables = async (mode: "run" | "offline" | "unknown") => {
      const bundle = await source();
      const sources = {
        stored: new Map([...(await stored()), ...(await own())]),
        urls: options.runtimeUrls ?? [],
        fromEnv: options.runtimeFromEnv === true || mode === "offline",
        queried: await query(mode),
      };
      const found = await gatherVariables(bundle, { ...sources, runtime, cluster }, context);
      for (const [name, injection] of found.injections) {
        addIfSecret(injection, context);
        if ("text" in injection && isSecretVariable(name.replace("runtime:", ""), injection.text))
          addInferred(injection.text, context.scope.secrets);
      }
      return found;
    };
    return { ...cluster, connect: connectOnce, variables };
  });

  const concurrency = options.clusterConcurrency ?? 1;
  return { context, runtime, targets, concurrency, source, lockFile };
}

/** A runtime's clusters name their own contexts, so the user's choice can only confirm them. */
function requireContext(clusters: readonly RuntimeCluster[], chosen: string | undefined): void {
  const other = clusters.find(({ name, kubeContext }) => name && kubeContext !== chosen);
  if (!chosen || !other) return;
  const own = other.kubeContext ? `the context ${other.kubeContext}` : "the current context";
  throw new UserError({
    code: "USAGE",
    message: `--kube-context ${chosen} would be ignored, because the runtime's cluster ${other.name} uses ${own}`,
    fix: "leave it out, and select clusters with --runtime-cluster or --runtime-group",
  });
}

export function addIfSecret(value: Injection | null, { scope }: Pick<Context, "scope">): void {
  if (value && "text" in value && value.secret) scope.secrets.add(value.text);
}

/** One bundle on one cluster. */
export interface BundleRef {
  fleet: Fleet;
  target: FleetCluster;
  /** The bundle's name. */
  name: string;
}

export function report(
  { fleet, target, name }: BundleRef,
  progress: BundleProgress,
  instance?: string,
) {
  fleet.context.emit({ bundle: name, cluster: target.name, instance, ...progress });
}

/** A context whose events are those of an instance, or of the bundle as a whole. */
export function scoped(bundleRef: BundleRef, instance?: string): RenderContext<InstanceEvent> {
  return {
    ...bundleRef.fleet.context,
    emit: (event) => report(bundleRef, { type: "progress", event }, instance),
  };
}

export async function onCluster(bundleRef: BundleRef, instance?: string): Promise<InstanceContext> {
  return { ...scoped(bundleRef, instance), cluster: await bundleRef.target.connect() };
}
