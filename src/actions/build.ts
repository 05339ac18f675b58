import type { VetOptions } from "../authoring/vet/vet.js";
import { chooseNamespace } from "../kube/context.js";
import { withValue } from "../kube/fields/path.js";
import { maskedObjects } from "../render/mask.js";
import { type InstanceRequest, renderInstance } from "../render/pipeline.js";
import { openSource, type SourceRequest } from "../render/sources/open.js";
import { generatedStem, printedObjects } from "../render/types.js";
import { completeValues, shownValues } from "../render/values.js";
import type { FleetContext } from "../runtime/context.js";
import type { ValuesInput } from "../values/input.js";

// The use cases that need no cluster.

export interface BuildRequest {
  name: string;
  /** By default the chosen context's. */
  namespace?: string;
  source: SourceRequest;
  values: ValuesInput;
  patches?: InstanceRequest["patches"];
}

async function open({ name, values, ...request }: BuildRequest, context: FleetContext) {
  const source = await openSource(request.source, context);
  const namespace = await chooseNamespace(request.namespace, context);
  return { source, target: { name, namespace, values, objectsOnly: true } };
}

/** Renders an instance's objects. With `maskSecrets` the sets, which are never masked, are left out. */
export async function build(
  request: BuildRequest & { validate?: boolean; maskSecrets?: boolean },
  context: FleetContext,
) {
  const { validate = true, maskSecrets } = request;
  const { source, target } = await open(request, context);
  const { render } = await renderInstance(
    source,
    { ...target, patches: request.patches, validate, traceSecrets: maskSecrets },
    context,
  );
  const named = maskSecrets ? maskedObjects(render, context.scope.secrets) : printedObjects(render);
  const objects = named.map((it) =>
    generatedStem(it) ? withValue(it, ["metadata", "name"], undefined) : it,
  );
  const { name, namespace } = target;
  return { name, namespace, module: render.module, objects, sets: maskSecrets ? [] : render.sets };
}

/** Evaluates a part of a source in place of its objects. */
export async function buildExpression(
  request: BuildRequest & { expression: string },
  context: FleetContext,
) {
  const { source, target } = await open(request, context);
  const { layers } = await completeValues(source, target, context);
  try {
    return await source.evaluate({ ...target, layers, expression: request.expression }, context);
  } catch (error) {
    // The error may quote a value whose name says that it is secret.
    const { inferSecrets } = await import("../render/infer-secrets.js");
    await inferSecrets(source, { target, layers, objects: [] }, context);
    throw error;
  }
}

/** The values that an instance would get. `explain` adds where each comes from. */
export async function showValues(
  request: BuildRequest & { explain: boolean },
  context: FleetContext,
) {
  const { source, target } = await open(request, context);
  const { layers } = await completeValues(source, { ...target, generated: "placeholder" }, context);
  return shownValues(source, { ...target, layers, explain: request.explain }, context);
}

/** Checks a local module. What is wrong with it is in the report. */
export async function vet(
  request: Omit<VetOptions, "namespace"> & { namespace?: string },
  context: FleetContext,
) {
  const { vetModule } = await import("../authoring/vet/vet.js");
  const namespace = await chooseNamespace(request.namespace, context);
  return vetModule({ ...request, namespace }, context);
}
