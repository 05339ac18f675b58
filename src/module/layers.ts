import { type Problem, UserError } from "../base/errors.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { loadLayers, type ValuesInput } from "../values/load.js";
import type { ModuleContext } from "./context.js";
import type { InstanceInputs } from "./evaluate.js";
import type { PreparedModule } from "./prepare.js";

/** Reads all of an instance's values, to be given to `renderModule`. */
export async function resolveLayers(
  module: PreparedModule,
  { values, ...inputs }: InstanceInputs & { values: ValuesInput },
  context: ModuleContext,
): Promise<ValuesLayer[]> {
  const schema = async (layers?: readonly ValuesLayer[]) => {
    const { valuesSchema } = await import("./values-schema.js");
    try {
      return await valuesSchema(module, { ...inputs, layers }, context);
    } catch (error) {
      // Faults in the values are reported later, all together.
      if (layers && isInvalid(error)) return undefined;
      throw error;
    }
  };
  const { layers, problems } = await loadLayers(values, { name: inputs.name, schema }, context);
  if (problems.length === 0) return layers;

  const { finalValues } = await import("./final-values.js");
  const others = await finalValues(module, { ...inputs, layers }, { ...context, emit() {} }).then(
    (): readonly Problem[] => [],
    (error: unknown) => {
      if (!isInvalid(error)) throw error;
      return error.problems;
    },
  );
  const all = [...problems, ...others];
  throw new UserError({ code: "INVALID_VALUES", message: "build failed", problems: all });
}

function isInvalid(error: unknown): error is UserError {
  return error instanceof UserError && /^INVALID_(VALUES|MODULE)$/.test(error.code);
}
