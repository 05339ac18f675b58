import { type Problem, ProblemList, UserError } from "../base/errors.js";
import { mask } from "../base/secrets.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { FinalValue } from "../engine/cue/values.js";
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
  const about = { name: target.name, schema, readsWhole: source.type !== "module" };
  const { layers, problems } = await (source.loadLayers ?? loadLayers)(values, about, context);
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

/** The values that an instance would get, with those masked too whose names say that they are secret. */
export async function shownValues(
  source: Source,
  {
    layers,
    explain,
    ...target
  }: RenderTarget & { layers: readonly ValuesLayer[]; explain?: boolean },
  context: RenderContext,
): Promise<FinalValue> {
  const { inferSecrets } = await import("./infer-secrets.js");
  const { searchFor } = await import("./secret-fields.js");
  const { texts } = await inferSecrets(source, { target, layers, objects: [] }, context);
  const values = await source.finalValues({ ...target, layers, explain }, context);
  if (texts.length === 0 || context.scope.secrets.revealed) return values;
  const secrets = searchFor(texts);
  const whole = new Set(texts.flatMap((it) => [it, JSON.stringify(it)]));
  const conceal = (value: FinalValue): FinalValue => {
    const { text = "", fields, items, overrode } = value;
    const isSecret = whole.has(text) || secrets.search(text) !== text;
    return {
      ...value,
      ...(isSecret && { text: `"${mask}"`, secret: true }),
      fields: fields?.map((field) => ({ ...field, value: conceal(field.value) })),
      items: items?.map(conceal),
      overrode: overrode?.map(conceal),
    };
  };
  return conceal(values);
}

function isInvalid(error: unknown): error is UserError {
  return error instanceof UserError && /^INVALID_(VALUES|MODULE)$/.test(error.code);
}
