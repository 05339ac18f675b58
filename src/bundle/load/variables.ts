import type { RenderContext } from "../../engine/context.js";
import type { Variable } from "../../runtime/extract.js";
import type { Runtime, RuntimeCluster } from "../../runtime/load.js";
import { variablePrefix } from "../../values/bundle-values.js";
import { type Injection, probe } from "./evaluate.js";
import type { BundleSource } from "./source.js";

/** A bundle's runtime values on one cluster. */
export interface Variables {
  /** By `runtime:NAME`, and only those that the bundle mentions. */
  injections: ReadonlyMap<string, Injection>;
  /** Where a value was looked for, and what else to try. */
  explain(name: string): { tried: string[]; fix: string };
}

export interface VariableSources {
  /** From `--runtime-url`, and from the cluster's `urls` and `variables`. */
  stored: ReadonlyMap<string, Variable>;
  urls: readonly string[];
  fromEnv: boolean;
  runtime: Runtime | undefined;
  /** What the runtime's queries gave. Undefined if they were not run. */
  queried: ReadonlyMap<string, Injection> | undefined;
  cluster: RuntimeCluster;
}

/** Weakest first: `stored`, `NAME`, `TIMONI_<BUNDLE>_<NAME>`, the queries, the cluster's name and group. */
export async function gatherVariables(
  source: BundleSource,
  sources: VariableSources,
  context: RenderContext,
): Promise<Variables> {
  const { stored, fromEnv, queried, cluster } = sources;
  const { env } = context;
  const fromEnvironment = (key: string): Variable | undefined => {
    const text = fromEnv && Object.hasOwn(env, key) ? env[key] : undefined;
    return text === undefined ? undefined : { text, source: `the environment (${key})` };
  };
  const own = new Map([
    ["TIMONI_CLUSTER_NAME", cluster.name],
    ["TIMONI_CLUSTER_GROUP", cluster.group],
  ]);
  const gather = (prefix?: string) => {
    const injections = new Map<string, Injection>();
    for (const name of source.mentions.runtime) {
      const text = own.get(name);
      const injection =
        (text === undefined ? undefined : { text, source: "the runtime's cluster" }) ??
        queried?.get(name) ??
        (prefix ? fromEnvironment(prefix + name) : undefined) ??
        fromEnvironment(name) ??
        stored.get(name);
      if (injection) injections.set(`runtime:${name}`, injection);
    }
    return injections;
  };

  const bare = gather();
  const isPrefixed = (key: string) =>
    key.startsWith("TIMONI_") && [...source.mentions.runtime].some((it) => key.endsWith(`_${it}`));
  const mayDiffer = fromEnv && Object.keys(env).some(isPrefixed);
  const name = mayDiffer ? await bundleNameOf(source, bare, context) : undefined;
  const injections = name === undefined ? bare : gather(variablePrefix(name));
  return { injections, explain: (variable) => explain(variable, sources) };
}

/** Undefined if the name is not concrete. Faults elsewhere in the bundle do not matter. */
export async function bundleNameOf(
  source: BundleSource,
  injections: ReadonlyMap<string, Injection>,
  context: RenderContext,
): Promise<string | undefined> {
  const [name] = await probe(source, { injections, paths: [["bundle", "name"]] }, context);
  return typeof name?.value === "string" ? name.value : undefined;
}

function explain(name: string, { urls, fromEnv, runtime, queried, cluster }: VariableSources) {
  const shown = (url: string) => url.replace(/\/\/[^/]*@/, "//");
  const declared = runtime?.queries.find((it) => it.variables.some((each) => each.name === name));
  const asked = declared
    ? `the query ${declared.text}, which ${queried ? "found no object" : "is not run offline"}`
    : `the queries of runtime "${runtime?.name}"`;
  const tried = [
    ...urls.map((url) => `--runtime-url ${shown(url)}`),
    ...(cluster.urls ?? []).map(shown),
    ...(cluster.inline ? [`the variables of cluster ${cluster.name}`] : []),
    ...(fromEnv ? [`the environment (${name} and TIMONI_<BUNDLE>_${name})`] : []),
    ...(runtime ? [asked] : []),
  ];
  const fix = name.startsWith("TIMONI_CLUSTER_")
    ? "give a runtime that declares clusters with -r"
    : `export ${name}${fromEnv ? "" : " and pass --runtime-from-env"}, supply it with --runtime-url or -r, or give the field a default`;
  return { tried, fix };
}
