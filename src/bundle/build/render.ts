import { availableParallelism } from "node:os";
import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import type { KubeObject } from "../../base/data/object.js";
import { ProblemList, UserError } from "../../base/errors.js";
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
import { onCluster, scoped } from "../fleet.js";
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
  /** By default, generated values are refused. */
  generated?: "placeholder" | ((instance: BundleInstance) => GeneratedMode);
}

export interface RenderedInstance extends Rendered {
  instance: BundleInstance;
}

/** Its message names the instance. */
export class InstanceBuildError extends UserError {}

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
  const { session, sources, generated: mode, ...options } = setup;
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
  const rendered = await withInstance(instance, setup, (source, request, context) =>
    renderInstance(source, { ...request, apiVersions }, context),
  );
  return { ...rendered, instance };
}

export function buildConcurrency(wanted = 0): number {
  return wanted > 0 ? wanted : Math.min(availableParallelism(), 8);
}

/** Builds on all cores. The results are in the order of `instances`, without those that `build` leaves out. */
export async function buildInstances<Built extends Rendered>(
  instances: readonly BundleInstance[],
  {
    session: { graph },
    sources,
    concurrency,
  }: Pick<BuildSetup, "session" | "sources"> & { concurrency?: number },
  build: (instance: BundleInstance, apiVersions?: readonly string[]) => Promise<Built | undefined>,
): Promise<Built[]> {
  await sources.fetchAll(instances);
  // A worker keeps only a few modules parsed, so the instances of one go together.
  const grouped = groupBy(instances, ({ module }) => `${module.url} ${module.version}`).flat();
  const built = new Map<string, Built | undefined>();
  const readers = new Map<string, BundleInstance>();
  await mapConcurrently(grouped, buildConcurrency(concurrency), async (instance) => {
    if ((await sources.of(instance)).readsCluster) readers.set(instance.name, instance);
    else built.set(instance.name, await build(instance));
  });
  // A source that reads the cluster sees the CRDs of the instances before it, so it is rendered after them.
  const defined = new Map<string, Promise<string[]>>();
  for (const [name, edges] of readers.size > 0 ? graph : []) {
    const reader = readers.get(name);
    const afterEarlier = async (earlier: string[][]) => {
      const known = [...new Set(earlier.flat())];
      if (reader) built.set(name, await build(reader, known));
      return [...known, ...definedApiVersions(objectsOf(built.get(name)?.render ?? { sets: [] }))];
    };
    defined.set(
      name,
      Promise.all(edges.flatMap(({ to }) => defined.get(to) ?? [])).then(afterEarlier),
    );
  }
  await Promise.allSettled(defined.values());
  await Promise.all(defined.values());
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
