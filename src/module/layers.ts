import type { ValuesLayer } from "../cue/layer.js";
import { loadLayers, type ValuesInput } from "../values/load.js";
import type { ModuleContext } from "./context.js";
import type { InstanceInputs } from "./evaluate.js";
import type { PreparedModule } from "./prepare.js";

/** Reads all of an instance's values, to be given to `renderModule`. */
export function resolveLayers(
  _module: PreparedModule,
  { values }: InstanceInputs & { values: ValuesInput },
  context: ModuleContext,
): Promise<ValuesLayer[]> {
  return loadLayers(values, context);
}
