import { dirname, join, relative, resolve } from "node:path";
import semver from "semver";
import type { Context } from "../base/context.js";
import { readTextFile } from "../base/fs/text-file.js";
import { evaluateFile, formatCue } from "../engine/cue/file.js";
import type { EngineContext } from "../engine/engine.js";
import { kindOnDisk } from "../engine/file-view.js";

type FormatContext = Pick<Context, "cwd"> & EngineContext;

/**
 * Formats the text of the file at `path`, under the language version of its nearest `cue.mod`.
 *
 * CUE v0.18 changed the layout. A module takes the new one when it declares that version. Until
 * then a file that is already in it stays as it is, so no tool's work is undone by another's.
 */
export async function formatSource(text: string, path: string, context: FormatContext) {
  const language = await languageAround(path, context);
  const request = { file: path, text, language };
  const current = () => formatCue({ ...request, layout: "current" }, context);
  if (layoutOf(language) === "current") return current();
  const classic = await formatCue({ ...request, layout: "classic" }, context);
  return classic === text || (await current()) === text ? text : classic;
}

/** The layout that a new file at `path` takes. */
export async function layoutFor(path: string, context: FormatContext) {
  return layoutOf(await languageAround(path, context));
}

function layoutOf(language: string | undefined): "classic" | "current" {
  return language && semver.gte(language, "v0.18.0-0") ? "current" : "classic";
}

async function languageAround(path: string, context: FormatContext): Promise<string | undefined> {
  for (let dir = resolve(context.cwd, path); dir !== dirname(dir);) {
    dir = dirname(dir);
    if (kindOnDisk(join(dir, "cue.mod", "module.cue")) !== "f") continue;
    const file = relative(context.cwd, join(dir, "cue.mod", "module.cue"));
    const request = { file, text: await readTextFile(file, context.cwd), path: "language.version" };
    const { value } = await evaluateFile(request, context);
    return typeof value === "string" && /^v/.test(value) && semver.valid(value) ? value : undefined;
  }
  return undefined;
}
