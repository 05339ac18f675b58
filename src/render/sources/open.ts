import type { RenderContext } from "../../engine/context.js";
import { openModule } from "../../module/open.js";
import { prepareModule } from "../../module/prepare.js";
import type { SourceLocation } from "../../module/types.js";
import type { Source } from "../source.js";
import { moduleSource } from "./module.js";

export interface SourceRequest extends SourceLocation {
  /** A module's CUE package. By default `main`. */
  package?: string;
}

/** Fetches a source. This is the one place that knows which kinds there are. */
export async function openSource(request: SourceRequest, context: RenderContext): Promise<Source> {
  // With no cache to look in, the engine is sure to be needed.
  if (context.cacheDir === undefined) await context.engine.warm();
  const folder = await openModule(request, context);
  return moduleSource(await prepareModule(folder, request.package ?? "main", context));
}
