import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { findGeneratedFields } from "../engine/cue/values.js";
import { CueError, displayPlace } from "../engine/diagnostics.js";
import { evaluateModule, type InstanceInputs, packageSpec } from "./evaluate.js";
import type { PreparedModule } from "./prepare.js";

/** The fields of a module's schema that have `@timoni(generate:…)` and get no value from the layers. */
export async function generatedFields(
  module: PreparedModule,
  { layers, ...inputs }: InstanceInputs & { layers: readonly ValuesLayer[] },
  context: RenderContext,
) {
  const request = { ...packageSpec(module, inputs, context), layers };
  const call = { name: "generatedFields", run: findGeneratedFields, request };
  try {
    const { fields } = await evaluateModule(module, call, context);
    const { mounts } = module.sources;
    return fields.map((field) => ({
      ...field,
      at: field.at && displayPlace(field.at, { mounts }),
    }));
  } catch (error) {
    // The render meets the same fault, and explains it.
    if (error instanceof CueError) return [];
    throw error;
  }
}
