import type { Place } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { locateFields } from "../engine/cue/module.js";
import { displayPlace } from "../engine/diagnostics.js";
import { evaluateModule, type InstanceInputs, packageSpec } from "./evaluate.js";
import type { PreparedModule } from "./prepare.js";

/**
 * The lines that each field was written on: a value that the user gave, then the module's own.
 * A path starts at the package's root. It evaluates the module again.
 */
export async function locateInModule(
  module: PreparedModule,
  {
    layers,
    paths,
    ...inputs
  }: InstanceInputs & { layers: readonly ValuesLayer[]; paths: string[][] },
  context: RenderContext,
): Promise<Place[][]> {
  const request = { ...packageSpec(module, inputs, context), layers, paths };
  const call = { name: "locate", run: locateFields, request };
  return (await evaluateModule(module, call, context)).map((places) =>
    places
      .toSorted((a, b) => Number(b.given ?? false) - Number(a.given ?? false))
      .map((place) => displayPlace(place, { mounts: module.sources.mounts }))
      .map(({ file, line, column }) => ({ file, line, column })),
  );
}
