import { availableParallelism } from "node:os";
import { mapConcurrently } from "../../base/concurrency.js";
import type { KubeObject } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { ValueNode, ValuesLayer } from "../../engine/cue/layer.js";
import { resolveLayers } from "../../module/layers.js";
import type { PreparedModule } from "../../module/prepare.js";
import { type RenderedModule, renderModule, type RenderOptions } from "../../module/render.js";
import { requireValid } from "../../validate/validate.js";
import { collectingSecrets } from "../../values/load.js";
import { scoped } from "../fleet.js";
import type { BundleInstance } from "../types.js";
import type { Session } from "./session.js";
import type { Modules } from "./sources.js";

/** What the renders of one session have in common. */
export interface Workshop extends Pick<RenderOptions, "kubeVersion" | "objectsOnly"> {
  session: Session;
  modules: Modules;
}

export interface Built extends RenderedModule {
  instance: BundleInstance;
  module: PreparedModule;
}

/** Whether all the outputs that an instance reads are known. */
export function canBuild({ outputs }: Session, { reads }: BundleInstance): boolean {
  return reads.every((name) => outputs.has(name));
}

/** Fetches an instance's module, reads its values, and calls `work` with both. */
export async function withValues<T>(
  instance: BundleInstance,
  { session, modules, kubeVersion, objectsOnly }: Workshop,
  work: (module: PreparedModule, options: RenderOptions & { layers: ValuesLayer[] }) => Promise<T>,
): Promise<T> {
  const { name, namespace } = instance;
  const module = await modules.of(instance);
  try {
    const own = instance.values ?? (await session.bundle.valuesOf(instance, session.outputs));
    const given = { ...session.overrides.get(name), base: [own] };
    const values = collectingSecrets(given, session.fleet.secrets);
    const target = { name, namespace, kubeVersion };
    const layers = await resolveLayers(module, { ...target, values }, scoped(session, name));
    for (const text of layers.flatMap(secretTexts)) session.fleet.secrets.add(text);
    return await work(module, { ...target, layers, objectsOnly });
  } catch (error) {
    throw buildFailure(error, name, session);
  }
}

/** What a bundle has made of a secret is as secret, and a server may quote it. */
function secretTexts({ secret, revealed, content }: ValuesLayer): string[] {
  const collect = (node: ValueNode): string[] => {
    if (node.kind === "struct") return node.fields.flatMap(({ value }) => collect(value));
    if (node.kind === "list") return node.items.flatMap(collect);
    return node.kind === "string" && node.secret ? [node.text] : [];
  };
  return secret && !revealed && content.format === "tree" ? collect(content.root) : [];
}

function buildFailure(error: unknown, name: string, { fleet }: Session): unknown {
  if (!(error instanceof UserError) || fleet.context.signal.aborted) return error;
  const { code, at, notes, fix } = error;
  const cause = /^(build failed|failed to build bundle)$/.test(error.message)
    ? ""
    : `: ${error.message}`;
  // In a bundle command, -f names the bundle.
  const problems = error.problems.map((it) => ({
    ...it,
    fix: it.fix?.replace("in a file named with -f", `in the values of ${name}`),
  }));
  const message = `build failed for ${name}${cause}`;
  return new UserError({ code, message, at, notes, fix, problems, cause: error });
}

export function buildInstance(instance: BundleInstance, workshop: Workshop): Promise<Built> {
  return withValues(instance, workshop, async (module, options) => ({
    ...(await renderModule(module, options, scoped(workshop.session, instance.name))),
    instance,
    module,
  }));
}

export function buildConcurrency(wanted = 0): number {
  return wanted > 0 ? wanted : Math.min(availableParallelism(), 8);
}

/** Builds on all cores. The results are in the order of `instances`. */
export async function buildInstances(
  instances: readonly BundleInstance[],
  workshop: Workshop,
  concurrency: number,
): Promise<Built[]> {
  await workshop.modules.fetchAll(instances);
  // A worker keeps only a few modules parsed, so the instances of one go together.
  const key = ({ module }: BundleInstance) => `${module.url} ${module.version}`;
  const firstUse = new Map(instances.map((it, index) => [key(it), index] as const).reverse());
  const grouped = [...instances.entries()].sort(
    ([, a], [, b]) => (firstUse.get(key(a)) ?? 0) - (firstUse.get(key(b)) ?? 0),
  );
  const built = new Array<Built>(instances.length);
  await mapConcurrently(grouped, concurrency, async ([index, instance]) => {
    built[index] = await buildInstance(instance, workshop);
  });
  return built;
}

export function objectsOf({ render }: Built): KubeObject[] {
  return render.sets.flatMap(({ objects }) => objects);
}

export function crdsOf(built: Built): KubeObject[] {
  return objectsOf(built).filter(({ kind }) => kind === "CustomResourceDefinition");
}

/** Checks an instance's custom resources against its own CRDs, those that it imports, and `crds`. */
export async function validateInstance(
  built: Built,
  crds: readonly KubeObject[],
  session: Session,
): Promise<void> {
  const { instance, module, origins } = built;
  try {
    await requireValid(objectsOf(built), { module, crds, origins }, scoped(session, instance.name));
  } catch (error) {
    throw buildFailure(error, instance.name, session);
  }
}
