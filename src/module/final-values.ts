import type { ValuesLayer } from "../engine/cue/layer.js";
import { type Contribution, evaluateValues, type FinalValue } from "../engine/cue/values.js";
import { CueError, displayPlace, type RawPlace } from "../engine/diagnostics.js";
import type { RenderContext } from "../engine/context.js";
import { evaluateModule, type InstanceInputs, packageSpec } from "./evaluate.js";
import { explainFailure, valuesWarnings } from "./explain.js";
import { refuseMixedLists } from "./mixed-lists.js";
import type { PreparedModule } from "./prepare.js";

interface FinalOptions extends InstanceInputs {
  layers: readonly ValuesLayer[];
  /** Gives each value its origin and what it overrode. */
  explain?: boolean;
}

/** An instance's values with the defaults filled in, checked as in a build, and secrets masked. */
export async function finalValues(
  module: PreparedModule,
  { layers, explain = false, ...inputs }: FinalOptions,
  context: RenderContext,
): Promise<FinalValue> {
  const request = { ...packageSpec(module, inputs, context), layers, explain };
  const call = { name: "finalValues", run: evaluateValues, request };
  const { values, warnings } = await evaluateModule(module, call, context).catch(
    (error: unknown) => {
      throw error instanceof CueError
        ? explainFailure(error, { ...inputs, layers, module })
        : error;
    },
  );
  await refuseMixedLists(module, { spec: request, warnings }, context);
  for (const warning of valuesWarnings(warnings, module)) context.emit(warning);

  const revealed = layers.some((layer) => layer.revealed);
  const shown = ({ text, at, preset, secret }: Contribution<RawPlace>): Contribution => ({
    text: secret && !revealed && text !== undefined ? '"***"' : text,
    secret,
    ...(explain && { preset, at: at && displayPlace(at, { mounts: module.sources.mounts }) }),
  });
  const convert = (value: FinalValue<RawPlace>): FinalValue => ({
    ...shown(value),
    fields: value.fields?.map((field) => ({ name: field.name, value: convert(field.value) })),
    items: value.items?.map(convert),
    overrode: explain ? value.overrode?.map(shown) : undefined,
  });
  return convert(values);
}
