import { type Problem, ProblemList, UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { ValuesInput } from "../values/input.js";
import { loadLayers } from "../values/load.js";
import type { GeneratedOptions, GeneratedValue } from "./generated/types.js";
import type { RenderTarget, Source } from "./source.js";

/** Reads all of an instance's values into layers, and tells the run of the secrets among them. */
export async function readValues(
  source: Source,
  { values, ...target }: RenderTarget & { values: ValuesInput },
  context: RenderContext,
): Promise<ValuesLayer[]> {
  const schema = async (layers?: readonly ValuesLayer[]) => {
    try {
      return await source.schema({ ...target, layers }, context);
    } catch (error) {
      // Faults in the values are reported later, all together.
      if (layers && isInvalid(error)) return undefined;
      throw error;
    }
  };
  const { layers, problems } = await loadLayers(values, { name: target.name, schema }, context);
  if (layers.some(({ secret }) => secret)) {
    const { secretTexts } = await import("../values/secrets.js");
    for (const text of await secretTexts(layers, context)) context.scope.secrets.add(text);
  }
  if (problems.length === 0) return layers;

  const others = await source.finalValues({ ...target, layers }, { ...context, emit() {} }).then(
    (): readonly Problem[] => [],
    (error: unknown) => {
      if (!isInvalid(error)) throw error;
      return error.problems;
    },
  );
  const all = [...problems, ...others];
  throw new ProblemList({ code: "INVALID_VALUES", message: "build failed", problems: all });
}

/** `readValues`, and then a value for each generated field that the layers leave without one. */
export async function completeValues(
  source: Source,
  {
    generated,
    sharedFields,
    ...request
  }: RenderTarget & GeneratedOptions & { values: ValuesInput },
  context: RenderContext,
): Promise<{ layers: readonly ValuesLayer[]; generated?: GeneratedValue[] }> {
  const layers = await readValues(source, request, context);
  if (!source.generatedFields && !sharedFields?.fields.length) return { layers };
  const { fillGenerated } = await import("./generated/fill.js");
  const { values: _, ...target } = request;
  return fillGenerated(source, { ...target, layers, generated, sharedFields }, context);
}

function isInvalid(error: unknown): error is UserError {
  return error instanceof UserError && /^INVALID_(VALUES|MODULE)$/.test(error.code);
}
