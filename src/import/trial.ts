import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { warning } from "../base/context.js";
import type { Json } from "../base/data/json.js";
import { makeTemporaryDirectory, removeDirectory } from "../base/fs/temporary.js";
import { renderPackage } from "../engine/cue/module.js";
import { CueError } from "../engine/diagnostics.js";
import type { RenderContext } from "../engine/context.js";
import { evaluateModule, packageSpec } from "../module/evaluate.js";
import { openLocalModule } from "../module/local.js";
import { prepareModule } from "../module/prepare.js";
import type { Draft } from "./draft.js";

/** Builds a draft, with its debug values where it has them. Gives its objects, or CUE's complaint. */
export async function tryDraft(
  draft: Draft,
  namespace: string,
  outer: RenderContext,
): Promise<Json[] | CueError> {
  const context = { ...outer, cacheDir: undefined, emit: () => undefined };
  const dir = makeTemporaryDirectory(context.env);
  try {
    for (const [path, text] of draft) {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), text);
    }
    const module = await prepareModule(openLocalModule(".", dir), "main", context);
    const tags = draft.has("debug_values.cue") ? ["debug"] : [];
    const spec = packageSpec(module, { name: "trial", namespace, tags }, context);
    const request = { ...spec, layers: [], detail: false };
    const call = { name: "render", run: renderPackage, request };
    return (await evaluateModule(module, call, context)).sets.flatMap(({ items }) => items);
  } catch (error) {
    if (error instanceof CueError) return error;
    throw error;
  } finally {
    removeDirectory(dir);
  }
}

/** A template may need values that it is only given later, so this is no reason to refuse. */
export async function warnIfUnbuildable(draft: Draft, name: string, context: RenderContext) {
  const built = await tryDraft(draft, "default", context);
  if (!(built instanceof CueError)) return;
  const [first] = built.diagnostics;
  if (built.stage !== "evaluate") throw new Error(`generated invalid CUE: ${first?.message}`);
  const file = draft.has("debug_values.cue") ? "the examples in debug_values.cue" : "its defaults";
  context.emit(warning(`${name} does not build with ${file} alone: ${first?.message}`));
}
