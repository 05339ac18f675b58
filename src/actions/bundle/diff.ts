import { hasCode, UserError } from "../../base/errors.js";
import type { OptionValues } from "../../base/options.js";
import { buildForClusters } from "../../bundle/build/build.js";
import {
  compareBundles,
  type InstanceDiff,
  type InstanceRender,
} from "../../bundle/diff/compare.js";
import { checkOutRevision, type GitTree } from "../../bundle/diff/git-tree.js";
import { type FleetCluster, openFleet } from "../../bundle/fleet.js";
import { sample } from "../../bundle/load/evaluate.js";
import type { bundleDiffTable } from "../../bundle/options.js";
import type { BuildOptions, BundleContext } from "../../bundle/types.js";

export type BundleDiffOptions = BuildOptions & OptionValues<typeof bundleDiffTable>;

export interface BundleDiff {
  commit: string;
  clusters: { bundle: string; cluster?: string; instances: InstanceDiff[] }[];
}

/** What the working tree changes in a bundle's objects against a Git revision. It needs no cluster. */
export async function diffBundle(
  given: BundleDiffOptions,
  context: BundleContext,
): Promise<BundleDiff> {
  // Both sides get the same random values, which are masked.
  const options = { ...given, sharedRandomValues: new Map() };
  const { against, instances: wanted = [] } = options;
  const tree = await checkOutRevision(against, context);
  const next = await renderClusters(options, context);
  // Warnings about the old files are of no use now.
  const old = await renderOldClusters(options, tree, {
    ...context,
    cwd: tree.cwd,
    emit() {},
  }).catch((error: unknown) => {
    throw error instanceof UserError && !context.signal.aborted
      ? error.within(`at ${against}`)
      : error;
  });

  const clusters = [...new Set([...next.keys(), ...old.keys()])].map((cluster) => {
    const [before, after] = [old.get(cluster), next.get(cluster)];
    const former = before?.instances.filter(
      ({ name }) => wanted.length === 0 || wanted.includes(name),
    );
    const instances = compareBundles(former ?? [], after?.instances ?? [], context.scope.secrets);
    return { bundle: (after ?? before)?.bundle ?? "", cluster, instances };
  });
  return { commit: tree.commit, clusters };
}

type Renders = Map<string | undefined, { bundle: string; instances: InstanceRender[] }>;

/** A bundle file, an instance or a cluster that is new has no old side. Other new inputs serve both. */
async function renderOldClusters(
  options: BuildOptions,
  tree: GitTree,
  context: BundleContext,
): Promise<Renders> {
  const files = options.files?.flatMap((path) => (path === "-" ? path : (tree.find(path) ?? [])));
  if (!files?.length) return new Map();
  const input = (path: string) =>
    path === "-" || path.includes("://") ? path : (tree.find(path) ?? tree.inWorkingTree(path));
  const sources = options.values?.sources?.map((it) => {
    if (typeof it === "string") return it.replace(/(?<=^[^=]*=).*/s, input);
    return typeof it.source === "string" ? { ...it, source: input(it.source) } : it;
  });
  const old = {
    ...options,
    files,
    instances: undefined,
    namespace: undefined,
    locked: false,
    validate: false,
    runtime: options.runtime?.map(input),
    runtimeUrls: options.runtimeUrls?.map(input),
    workdir: options.workdir && input(options.workdir),
    lockFile: options.lockFile && input(options.lockFile),
    values: { ...options.values, sources },
  };
  try {
    return await renderClusters(old, context);
  } catch (error) {
    if (hasCode(error, "NO_CLUSTER")) return new Map();
    throw error;
  }
}

async function renderClusters(options: BuildOptions, context: BundleContext): Promise<Renders> {
  const fleet = await openFleet(options, context);
  const queried = fleet.runtime?.queries.flatMap(({ variables }) => variables) ?? [];
  const placeholders = queried.map(({ name }) => [`runtime:${name}`, sample] as const);
  const targets = fleet.targets.map((target): FleetCluster => ({
    ...target,
    async variables(queries) {
      const found = await target.variables(queries);
      return { ...found, injections: new Map([...placeholders, ...found.injections]) };
    },
  }));
  const builds = buildForClusters(
    { ...fleet, targets },
    {
      ...options,
      offline: true,
      traceSecrets: true,
      generated: "placeholder",
      onUnknownOutputs: (names, { outputs }) => names.forEach((name) => outputs.set(name, sample)),
    },
  );
  const renders: Renders = new Map();
  for await (const { session, built } of builds) {
    const instances = built.map(({ instance: { name, namespace }, render }) => ({
      name,
      namespace,
      render,
    }));
    renders.set(session.target.name, { bundle: session.name, instances });
  }
  return renders;
}
