import type { EngineContext } from "../cue/engine.js";
import { type Manifest, readModuleFile } from "../cue/render.js";
import { moduleRoot } from "./sources.js";

/** The name, language version and dependencies in a module's `cue.mod/module.cue`. */
export function readManifest(
  { dir, label }: { dir: string; label: string },
  context: EngineContext,
): Promise<Manifest> {
  return readModuleFile({ root: moduleRoot }, context, {
    mounts: [{ at: moduleRoot, dir, label }],
  });
}
