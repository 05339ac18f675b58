import { once } from "../base/concurrency.js";
import { UserError } from "../base/errors.js";
import { Secrets } from "../base/secrets.js";
import { concealEvent } from "../instance/conceal.js";
import type { InstanceContext, InstanceEvent } from "../instance/types.js";
import type { Cluster } from "../kube/api/cluster.js";
import type { ModuleContext } from "../module/context.js";
import {
  loadRuntime,
  noRuntime,
  type Runtime,
  type RuntimeCluster,
  selectClusters,
} from "../runtime/load.js";
import { type Filling, unknown } from "./load/evaluate.js";
import { type BundleSource, openBundleSource } from "./load/source.js";
import { gatherVariables, readStoredVariables, type Variables } from "./load/variables.js";
import type { BuildOptions, BundleContext, Happening } from "./types.js";

/** One selected cluster. Nothing is asked of it, or of the kubeconfig, until `connect`. */
export interface Target extends RuntimeCluster {
  connect(): Promise<Cluster>;
  /** `offline` leaves the queries out and reads the environment; `unknown` only marks what they would set. */
  variables(queries: "run" | "offline" | "unknown"): Promise<Variables>;
}

/** What one command works on: the bundle's files and the selected clusters, in order. */
export interface Fleet {
  context: BundleContext;
  runtime: Runtime | undefined;
  targets: Target[];
  source(): Promise<BundleSource>;
  /** Notes a value that no message may show. */
  keepSecret(filling: Filling | null): void;
  secrets: Secrets;
}

/** Runs `work`. Whatever it throws is free of the secrets that it has read. */
export async function withFleet<T>(
  options: BuildOptions,
  context: BundleContext,
  work: (fleet: Fleet) => Promise<T>,
): Promise<T> {
  const { runtime: files = [], workdir, readStdin } = options;
  const runtime =
    files.length > 0 ? await loadRuntime({ files, workdir, readStdin }, context) : undefined;
  const selectors = { cluster: options.runtimeCluster, group: options.runtimeGroup };
  const source = once(() => openBundleSource(options, context));
  const stored = once(() => readStoredVariables(options, context));
  const secrets = new Secrets();
  const keepSecret = (filling: Filling | null) => {
    if (filling && "text" in filling && filling.secret && !options.values?.showSecrets) {
      secrets.add(filling.text);
    }
  };

  const targets = selectClusters(runtime ?? noRuntime, selectors).map((cluster): Target => {
    const connect = once(() => context.connect(cluster.kubeContext));
    const query = async (mode: "run" | "offline" | "unknown") => {
      const queries = runtime?.queries ?? [];
      if (mode === "offline") return undefined;
      if (mode === "unknown" || queries.length === 0) {
        return new Map(queries.flatMap((it) => it.variables.map(({ name }) => [name, unknown])));
      }
      const { readQueries } = await import("../runtime/read.js");
      return readQueries(queries, await connect(), context);
    };
    const variables = async (mode: "run" | "offline" | "unknown") => {
      const bundle = await source();
      const sources = {
        stored: await stored(),
        urls: options.runtimeUrls ?? [],
        fromEnv: options.runtimeFromEnv === true || mode === "offline",
        queried: await query(mode),
      };
      const found = await gatherVariables(bundle, { ...sources, runtime, cluster }, context);
      for (const filling of found.fillings.values()) keepSecret(filling);
      return found;
    };
    return { ...cluster, connect, variables };
  });

  try {
    return await work({ context, runtime, targets, source, keepSecret, secrets });
  } catch (error) {
    // One with a result has been through this where it was made.
    throw error instanceof UserError && !("result" in error) ? secrets.scrubError(error) : error;
  }
}

/** One bundle on one cluster. */
export interface Site {
  fleet: Fleet;
  target: Target;
  /** The bundle's name. */
  name: string;
}

export function report({ fleet, target, name }: Site, happening: Happening, instance?: string) {
  fleet.context.emit({ bundle: name, cluster: target.name, instance, ...happening });
}

/** A context whose events are those of an instance, or of the bundle as a whole. */
export function scoped(site: Site, instance?: string): ModuleContext<InstanceEvent> {
  const { context, secrets } = site.fleet;
  return {
    ...context,
    emit: (event) =>
      report(site, { type: "progress", event: concealEvent(event, secrets) }, instance),
  };
}

export async function onCluster(site: Site, instance?: string): Promise<InstanceContext> {
  const { secrets } = site.fleet;
  return { ...scoped(site, instance), secrets, cluster: await site.target.connect() };
}
