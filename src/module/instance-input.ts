import type { ModuleSource, Render } from "../render/types.js";
import type { ValuesInput } from "../values/load.js";
import type { ModuleContext } from "./context.js";
import { resolveLayers } from "./layers.js";
import { type PreparedModule, prepareModule } from "./prepare.js";
import { renderModule, type RenderOptions } from "./render.js";
import { type ModuleLocation, openModule } from "./source.js";

type Target = Pick<RenderOptions, "namespace" | "kubeVersion" | "tags" | "objectsOnly">;

/** A fetched module and the sources of an instance's values, awaiting only a target. */
export interface InstanceInput {
  source: ModuleSource;
  module: PreparedModule;
  /** Reads the values. */
  options(target: Target): Promise<RenderOptions>;
  render(target: Target): Promise<Render>;
}

/** The path from a module's address to its render, which `build`, `apply` and `vet` share. */
export async function openInstanceInput(
  input: { name: string; location: ModuleLocation; package?: string; values: ValuesInput },
  context: ModuleContext,
): Promise<InstanceInput> {
  const { name, values } = input;
  // With no cache to look in, the engine is sure to be needed.
  if (context.cacheDir === undefined) await context.engine.warm();
  const source = await openModule(input.location, context);
  const module = await prepareModule(source, input.package ?? "main", context);
  const options = async (target: Target) => ({
    ...target,
    name,
    layers: await resolveLayers(module, { ...target, name, values }, context),
  });
  const render = async (target: Target) =>
    (await renderModule(module, await options(target), context)).render;
  return { source, module, options, render };
}
