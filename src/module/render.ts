import { posix } from "node:path";
import { notice, warning } from "../base/context.js";
import type { KubeObject } from "../base/data/object.js";
import { jsonToDocuments } from "../base/data/yaml-output.js";
import { formatPlace, UserError } from "../base/errors.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { renderPackage, type RenderRequest, type RenderResponse } from "../engine/cue/module.js";
import { CueError, displayPlace } from "../engine/diagnostics.js";
import { displayPath } from "../engine/workspace.js";
import { extractObjects, type ObjectOrigin } from "../render/objects.js";
import type { HealthCheck, Render } from "../render/types.js";
import type { ModuleContext } from "./context.js";
import { evaluateModule, type InstanceInputs, packageSpec } from "./evaluate.js";
import { concealing, explainFailure, valuesWarnings } from "./explain.js";
import { completeSources } from "./health-source.js";
import type { PreparedModule } from "./prepare.js";
import { shippedRoots } from "./shipped.js";

export interface RenderOptions extends InstanceInputs {
  /** Laid over `values.cue`. With none, that file is an ordinary part of the package. */
  layers?: readonly ValuesLayer[];
  /** Leaves the render's values, images and health checks empty, which saves their evaluation. */
  objectsOnly?: boolean;
}

export interface RenderedModule {
  render: Render;
  origins: ReadonlyMap<KubeObject, ObjectOrigin>;
}

/** Evaluates a module for one instance. */
export async function renderModule(
  module: PreparedModule,
  options: RenderOptions,
  context: ModuleContext,
): Promise<RenderedModule> {
  const response = await evaluate(module, options, { detail: !options.objectsOnly }, context);
  const { mounts } = module.sources;
  const rendered = response.sets.map((set) => ({
    ...set,
    places: set.places.map((place) => (place ? displayPlace(place, { mounts }) : undefined)),
  }));
  const { sets, origins } = concealing(options.layers ?? [], () =>
    extractObjects(rendered, context.emit),
  );
  const { repository, version, digest, annotations } = module.source;
  const reference = { name: response.manifest.name, repository, version, digest };
  const checks = distinctTargets(response.healthChecks);
  const spec = { ...packageSpec(module, options, context), layers: options.layers ?? [] };
  const render = {
    module: annotations ? { ...reference, annotations } : reference,
    sets,
    values: response.values,
    images: response.images,
    healthChecks: await completeSources(checks, { prepared: module, spec }, context),
  };
  return { render, origins };
}

/** Evaluates any part of a module's package, in field order. */
export async function renderExpression(
  module: PreparedModule,
  options: RenderOptions & { expression: string },
  context: ModuleContext,
): Promise<{ json: string; documents: string[] }> {
  const wanted = { detail: false, expression: options.expression };
  const { expression } = await evaluate(module, options, wanted, context);
  if (!expression) throw new Error("the engine gave no expression");
  return { json: expression.json, documents: jsonToDocuments(expression.json) };
}

async function evaluate(
  module: PreparedModule,
  { layers = [], ...inputs }: RenderOptions,
  wanted: Pick<RenderRequest, "detail" | "expression">,
  context: ModuleContext,
): Promise<RenderResponse> {
  const request = { ...packageSpec(module, inputs, context), layers, ...wanted };
  const fresh = !announced.has(module);
  announced.add(module);
  if (fresh) announce(module, layers, context);
  try {
    const call = { name: "render", run: renderPackage, request };
    const response = await evaluateModule(module, call, context);
    if (fresh) warnOfOutdatedSyntax(module, response, context);
    for (const found of valuesWarnings(response.warnings, module)) context.emit(found);
    return response;
  } catch (error) {
    throw error instanceof CueError ? explainFailure(error, { layers, module }) : error;
  }
}

/** What concerns a module, and no instance of it, is said once. */
const announced = new WeakSet<PreparedModule>();

function announce(
  { sources, spec }: PreparedModule,
  layers: readonly ValuesLayer[],
  { emit }: ModuleContext,
): void {
  const shipped = shippedRoots.filter(({ root }) =>
    sources.mounts.slice(1).some(({ label }) => label === root),
  );
  if (shipped.length > 0) {
    const roots = shipped.map(({ root }) => root).join(" and ");
    emit(notice(`using the shipped ${roots} schemas, which the module has not vendored`));
  }
  const path = posix.join(spec.dir, "values.cue");
  const values = sources.files.get(path);
  const hasContent = values && /^\s*[^\s/]/m.test(values.text.slice(values.preamble.end));
  if (layers.length === 0 && hasContent && values.preamble.package !== spec.package) {
    const cause = values.preamble.package ? "belongs to another package" : "has no package clause";
    const at = { file: displayPath(path, { mounts: sources.mounts }), line: 1 };
    const fix = `start it with "package ${spec.package}"`;
    emit(warning(`this file is ignored, because it ${cause}`, { at, fix }));
  }
}

function warnOfOutdatedSyntax(
  { sources: { mounts } }: PreparedModule,
  { outdated = [] }: RenderResponse,
  { emit }: ModuleContext,
): void {
  const [at, ...others] = outdated.map((place) => displayPlace(place, { mounts }));
  if (!at) return;
  const named = others.slice(0, 3).map(formatPlace).join(", ");
  const rest = others.length > 3 ? ` and ${others.length - 3} more` : "";
  const also = others.length > 0 ? ` (also at ${named}${rest})` : "";
  const fix =
    "write list.Concat([a, b]) for a + b, list.Repeat(a, n) for a * n, and div(a, b) for a div b";
  emit(warning(`the module uses syntax that CUE has dropped${also}`, { at, fix }));
}

function distinctTargets(checks: HealthCheck[]): HealthCheck[] {
  const seen = new Map<string, string>();
  for (const { name, group, kind } of checks) {
    const target = kind ? `${kind}.${group}` : group;
    const other = seen.get(target);
    if (other !== undefined) {
      throw new UserError({
        code: "HEALTH_CHECK",
        message: `health checks "${other}" and "${name}" target the same GroupKind ${target}`,
        fix: "keep one of them in timoni.healthChecks",
      });
    }
    seen.set(target, name);
  }
  return checks;
}
