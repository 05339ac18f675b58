import { availableParallelism } from "node:os";
import { mapConcurrently } from "../../base/concurrency.js";
import type { KubeObject } from "../../base/data/object.js";
import { hasCode, ProblemList, UserError } from "../../base/errors.js";
import { renderForCluster } from "../../deploy/render.js";
import type { RenderContext } from "../../engine/context.js";
import type { GeneratedMode } from "../../render/generated/types.js";
import {
  type CheckOptions,
  type InstanceRequest,
  type Rendered,
  renderInstance,
  requireValid,
} from "../../render/pipeline.js";
import type { Source } from "../../render/source.js";
import { definedApiVersions } from "../../render/sources/chart/capabilities.js";
import { objectsOf } from "../../render/types.js";
import type { InstanceRecord } from "../../store/record.js";
import { onCluster, scoped } from "../fleet.js";
import type { Graph } from "../graph.js";
import { InstanceBuildError } from "../run/results.js";
import type { BundleInstance } from "../types.js";
import type { BundleSession } from "./session.js";
import type { BundleSources } from "./sources.js";

/** What the renders of one session have in common. */
export interface BuildSetup extends Pick<
  InstanceRequest,
  "kubeVersion" | "objectsOnly" | "traceSecrets"
> {
  session: BundleSession;
  sources: BundleSources;
  /** Set where the renders are for an apply or its preview, with the records of the bundle's instances. */
  forCluster?: {
    members: readonly InstanceRecord[];
    dryRun: boolean;
    overwriteOwnership?: boolean;
  };
  /** By default, generated values are refused. */
  generated?: "placeholder" | ((instance: BundleInstance) => GeneratedMode);
}

export interface RenderedInstance extends Rendered {
  instance: BundleInstance;
}

/** Whether all the outputs that an instance reads are known. */
export function canBuild({ outputs }: BundleSession, { reads }: BundleInstance): boolean {
  return reads.every((name) => outputs.has(name));
}

/** Fetches an instance's source, and calls `work` with it and the instance's values. */
export async function withInstance<T>(
  instance: BundleInstance,
  setup: BuildSetup,
  work: (source: Source, request: InstanceRequest, context: RenderContext) => Promise<T>,
): Promise<T> {
  const { session, sources, generated: mode, forCluster: _, ...options } = setup;
  const { name, namespace } = instance;
  const source = await sources.of(instance);
  try {
    const own = instance.values ?? (await session.bundle.valuesOf(instance, session.outputs));
    const values = { ...session.overrides.get(name), base: [own] };
    const valuesHint = `in the values of ${name}`;
    const generated = typeof mode === "function" ? mode(instance) : mode;
    const sharedFields = await session.bundle.sharedFieldsOf(instance, session.outputs);
    const patches = instance.patches && [instance.patches];
    const findCrd = (object: KubeObject) => findCrdFor(object, instance, setup);
    return await work(
      source,
      {
        ...options,
        name,
        namespace,
        values,
        valuesHint,
        generated,
        sharedFields,
        patches,
        findCrd,
      },
      scoped(session, name),
    );
  } catch (error) {
    throw buildFailure(error, name, session);
  }
}

/** Another instance's CRD wins over the cluster's, which the run may be about to replace. */
async function findCrdFor(object: KubeObject, patched: BundleInstance, setup: BuildSetup) {
  const { session } = setup;
  const { defines } = await import("../../render/patches/crds.js");
  const plain = {
    ...setup,
    objectsOnly: true,
    traceSecrets: false,
    generated: "placeholder",
  } as const;
  const others = session.bundle.instances.filter((it) => it !== patched && canBuild(session, it));
  for (const other of others) {
    const crds =
      session.crds.get(other.name) ??
      withInstance({ ...other, patches: undefined }, plain, (source, request, context) =>
        renderInstance(source, request, { ...context, emit() {} }),
      ).then(crdsOf, (error: unknown) => {
        // Its own build reports that.
        if (error instanceof UserError) return [];
        throw error;
      });
    session.crds.set(other.name, crds);
    const found = (await crds).find((crd) => defines(crd, object));
    if (found) return found;
  }
  // Only a run that has asked the cluster for its version may ask it for more.
  if (!setup.kubeVersion) return undefined;
  const { servedCrd } = await import("../../kube/api/served-crd.js");
  return servedCrd(object, await onCluster(session));
}

function buildFailure(error: unknown, name: string, { fleet }: BundleSession): unknown {
  if (!(error instanceof UserError) || fleet.context.signal.aborted) return error;
  const { code, at, notes, fix, problems } = error;
  const message = `build failed for ${name}${error instanceof ProblemList ? "" : `: ${error.message}`}`;
  return new InstanceBuildError({ code, message, at, notes, fix, problems, cause: error });
}

export async function buildInstance(
  instance: BundleInstance,
  setup: BuildSetup,
  apiVersions?: readonly string[],
): Promise<RenderedInstance> {
  const { session, forCluster } = setup;
  const rendered = await withInstance(instance, setup, async (source, given, context) => {
    const request = { ...given, apiVersions };
    if (!forCluster) return renderInstance(source, request, context);
    const { members, overwriteOwnership } = forCluster;
    const member = members.find(
      ({ name, namespace }) => name === given.name && namespace === given.namespace,
    );
    const record = member ?? (overwriteOwnership ? undefined : null);
    const { cluster } = await onCluster(session);
    return renderForCluster(
      source,
      { ...request, record },
      { ...scoped(session, instance.name), cluster },
    );
  });
  return { ...rendered, instance };
}

export function buildConcurrency(wanted = 0): number {
  return wanted > 0 ? wanted : Math.min(availableParallelism(), 8);
}

/**
 * Builds on all cores. The results are in the order of `instances`. For an apply, they lack a
 * chart that cannot be rendered before its turn.
 */
export async function buildInstances(
  instances: readonly BundleInstance[],
  setup: BuildSetup,
  concurrency: number,
): Promise<RenderedInstance[]> {
  await setup.sources.fetchAll(instances);
  // A worker keeps only a few modules parsed, so the instances of one go together.
  const key = ({ module }: BundleInstance) => `${module.url} ${module.version}`;
  const firstUse = new Map(instances.map((it, index) => [key(it), index] as const).reverse());
  const grouped = instances.toSorted(
    (a, b) => (firstUse.get(key(a)) ?? 0) - (firstUse.get(key(b)) ?? 0),
  );
  const built = new Map<string, RenderedInstance>();
  const charts = new Map<string, BundleInstance>();
  await mapConcurrently(grouped, concurrency, async (instance) => {
    if ((await setup.sources.of(instance)).type === "chart") charts.set(instance.name, instance);
    else built.set(instance.name, await buildInstance(instance, setup));
  });
  await buildCharts(charts, {
    graph: setup.session.graph,
    built,
    build: (instance, apiVersions) => buildInstance(instance, setup, apiVersions),
    deferLookups: setup.forCluster?.dryRun === false,
  });
  return instances.flatMap(({ name }) => built.get(name) ?? []);
}

export function crdsOf(built: Rendered): KubeObject[] {
  return objectsOf(built.render).filter(({ kind }) => kind === "CustomResourceDefinition");
}

/** Checks an instance's custom resources against its own CRDs, those that it imports, and `crds`. */
export async function validateInstance(
  built: RenderedInstance,
  crds: readonly KubeObject[],
  session: BundleSession,
  further?: CheckOptions,
): Promise<void> {
  const { instance } = built;
  try {
    await requireValid(built, { ...further, crds }, scoped(session, instance.name));
  } catch (error) {
    throw buildFailure(error, instance.name, session);
  }
}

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
