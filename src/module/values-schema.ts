import type { ValuesLayer } from "../engine/cue/layer.js";
import { describeValues, type ValuesSchema } from "../engine/cue/values.js";
import { CueError } from "../engine/diagnostics.js";
import type { RenderContext } from "../engine/context.js";
import { evaluateModule, type InstanceInputs, packageSpec } from "./evaluate.js";
import { explainFailure } from "./explain.js";
import type { PreparedModule } from "./prepare.js";

interface SchemaOptions extends InstanceInputs {
  /** Values to put in place first, which may switch further fields on. */
  layers?: readonly ValuesLayer[];
  /** Also give bounds and descriptions. */
  detail?: boolean;
}

/** What a module allows as values. No field needs to have one. */
export async function valuesSchema(
  module: PreparedModule,
  { layers, detail = false, ...inputs }: SchemaOptions,
  context: RenderContext,
): Promise<ValuesSchema> {
  const spec = { ...packageSpec(module, inputs, context), layers: layers ?? [] };
  const request = { ...spec, detail, withValues: layers !== undefined };
  // Vendored packages are trimmed of the comments that become descriptions.
  const shown = detail ? { ...module, trimmed: module.whole } : module;
  const call = {
    name: "describeValues",
    run: describeValues,
    request: detail ? { ...request, fingerprint: `${spec.fingerprint}+whole` } : request,
  };
  try {
    return (await evaluateModule(shown, call, context)).schema;
  } catch (error) {
    throw error instanceof CueError
      ? explainFailure(error, { ...inputs, layers: spec.layers })
      : error;
  }
}
