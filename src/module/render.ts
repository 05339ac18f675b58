import { posix } from "node:path";
import { notice, warning } from "../base/context.js";
import { jsonToDocuments } from "../base/data/yaml-output.js";
import { formatPlace, UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { renderPackage, type RenderRequest, type RenderResponse } from "../engine/cue/module.js";
import { CueError, displayPlace } from "../engine/diagnostics.js";
import { displayPath } from "../engine/workspace.js";
import type { ObjectLocator } from "../validate/verdict.js";
import { evaluateModule, type InstanceInputs, packageSpec } from "./evaluate.js";
import { explainFailure, valuesWarnings } from "./explain.js";
import { completeSources } from "./health-source.js";
import { ignoredFiles, requirePackageClauses } from "./ignored-files.js";
import { refuseMixedLists } from "./mixed-lists.js";
import type { PreparedModule } from "./prepare.js";
import { shippedRoots } from "./shipped.js";
import type { HealthCheck } from "./types.js";

export interface ModuleInput extends InstanceInputs {
  /** Laid over `values.cue`. With none, that file is an ordinary part of the package. */
  layers: readonly ValuesLayer[];
  /** Leaves the values, images and health checks empty, which saves their evaluation. */
  objectsOnly?: boolean;
  /** Leaves out the notices about the module itself, which an earlier render has given. */
  repeated?: boolean;
}

/** Evaluates a module for one instance. */
export async function renderModule(
  module: PreparedModule,
  input: ModuleInput,
  context: RenderContext,
) {
  const response = await evaluate(module, input, { detail: !input.objectsOnly }, context);
  const { mounts } = module.sources;
  const sets = response.sets.map(({ name, items, places }) => ({
    name,
    items: items.map((value, index) => {
      const at = places[index] ? displayPlace(places[index], { mounts }) : undefined;
      const locate: ObjectLocator = async (fields) => {
        const { locateInModule } = await import("./locate.js");
        const paths = fields.map((steps) => [
          ...["timoni", "apply", name],
          ...[index, ...steps].map((step) => JSON.stringify(step)),
        ]);
        return locateInModule(module, { ...input, paths }, context);
      };
      return { value, origin: { path: `timoni.apply.${name}[${index}]`, at, locate } };
    }),
  }));
  const { repository, version, digest, annotations } = module.source;
  const reference = { name: response.manifest.name, repository, version, digest };
  const checks = distinctTargets(response.healthChecks);
  const spec = { ...packageSpec(module, input, context), layers: input.layers };
  return {
    module: annotations ? { ...reference, annotations } : reference,
    sets,
    values: response.values,
    images: response.images,
    healthChecks: await completeSources(checks, { prepared: module, spec }, context),
  };
}

/** Evaluates any part of a module's package, in field order. */
export async function renderExpression(
  module: PreparedModule,
  options: ModuleInput & { expression: string },
  context: RenderContext,
): Promise<{ json: string; documents: string[] }> {
  const wanted = { detail: false, expression: options.expression };
  const { expression } = await evaluate(module, options, wanted, context);
  if (!expression) throw new Error("the engine gave no expression");
  return { json: expression.json, documents: jsonToDocuments(expression.json) };
}

async function evaluate(
  module: PreparedModule,
  { layers, repeated, ...inputs }: ModuleInput,
  wanted: Pick<RenderRequest, "detail" | "expression">,
  context: RenderContext,
): Promise<RenderResponse> {
  const spec = { ...packageSpec(module, inputs, context), layers };
  const request = { ...spec, ...wanted };
  requirePackageClauses(module);
  if (!repeated) announce(module, layers, context);
  try {
    const call = { name: "render", run: renderPackage, request };
    const response = await evaluateModule(module, call, context);
    await refuseMixedLists(module, { spec, warnings: response.warnings }, context);
    if (!repeated) {
      warnOfOutdatedSyntax(module, response, context);
      for (const { message, at, fix, misspelt } of ignoredFiles(module)) {
        if (misspelt) context.emit(warning(message, { at, fix }));
      }
    }
    for (const found of valuesWarnings(response.warnings, module)) context.emit(found);
    return response;
  } catch (error) {
    throw error instanceof CueError ? explainFailure(error, { ...inputs, layers, module }) : error;
  }
}

function announce(
  { sources, spec }: PreparedModule,
  layers: readonly ValuesLayer[],
  { emit }: RenderContext,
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
  { emit }: RenderContext,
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
