import { existsSync } from "node:fs";
import { basename, dirname, isAbsolute, resolve } from "node:path";
import type { Files } from "../authoring/init/blueprint.js";
import { placeModule, vendorSchemas, writeModule } from "../authoring/init/init.js";
import { formatError, UserError } from "../base/errors.js";
import { formatCue } from "../engine/cue/file.js";
import { CueError } from "../engine/diagnostics.js";
import type { RenderContext } from "../engine/context.js";
import { convertCartographer } from "./cartographer/convert.js";
import { isBlueprintOrTemplate } from "./cartographer/resources.js";
import { documentsOf } from "./documents.js";
import type { Draft } from "./draft.js";
import { convertManifests } from "./manifests/convert.js";
import { Refusals } from "./refusals.js";
import { readSourceFiles, type SourceFile } from "./sources.js";
import { readYaml, type YamlFile } from "./yaml-tree.js";
import { convertYtt } from "./ytt/convert.js";

export interface ImportOptions {
  name: string;
  /** The directory to make the new directory in. */
  path: string;
  /** Files, directories and `-`. */
  sources: readonly string[];
  /** The namespace of plain manifests that follows the instance; by default the most used one. */
  namespace?: string;
  readStdin: () => Promise<Uint8Array>;
}

export interface Imported {
  dir: string;
  from: "manifests" | "ytt" | "cartographer";
  /** How many modules were made. Several are in `modules/`. */
  modules: number;
  /** Whether `bundle.cue` was made too. */
  bundle: boolean;
}

/** Converts manifests, ytt templates or Cartographer resources, wholly or not at all. */
export async function importModule(
  options: ImportOptions,
  context: RenderContext,
): Promise<Imported> {
  const { dir, label } = placeModule(options, context.cwd);
  refuseCharts(options, context.cwd);
  const sources = await readSourceFiles(options.sources, { ...options, cwd: context.cwd });
  const { from, draft } = await convert(sources, options, context);
  const files: Files = new Map();
  for (const [path, text] of draft) {
    files.set(path, { content: Buffer.from(await formatted(path, text, context)) });
  }
  const roots = [...draft.keys()].flatMap(
    (path) => /^(.*)cue\.mod\/module\.cue$/.exec(path)?.[1] ?? [],
  );
  if (from === "manifests") vendorSchemas(files, "");
  context.signal.throwIfAborted();
  writeModule(files, dir, label);
  return { dir: label, from, modules: roots.length, bundle: draft.has("bundle.cue") };
}

/** A chart is applied as it is, and each of its templates would be refused as invalid YAML. */
function refuseCharts({ name, sources }: ImportOptions, cwd: string): void {
  const isChart = (source: string) =>
    source !== "-" && (source.endsWith(".tgz") || existsSync(resolve(cwd, source, "Chart.yaml")));
  const chart = sources
    .map((it) => (basename(it) === "Chart.yaml" ? dirname(it) : it))
    .find(isChart);
  if (chart === undefined) return;
  const path = isAbsolute(chart) || chart.startsWith(".") ? chart : `./${chart}`;
  throw new UserError({
    code: "IMPORT_REFUSED",
    message: `${chart} is a Helm chart, which needs no import`,
    notes: [
      `to make a module of it all the same, import the output of "timoni build ${name} ${path}"`,
    ],
    fix: `install it as it is, with "timoni apply ${name} ${path}": see docs/charts.md`,
  });
}

async function convert(
  sources: readonly SourceFile[],
  options: ImportOptions,
  context: RenderContext,
): Promise<{ from: Imported["from"]; draft: Draft }> {
  const refusals = new Refusals();
  const parsed = new Map<SourceFile, YamlFile>();
  for (const source of sources.filter(({ format }) => format === "yaml")) {
    const yaml = refusals.attempt(() => readYaml(source.read(), source.label));
    if (yaml) parsed.set(source, yaml);
  }
  const comments = [...parsed.values()].flatMap((yaml) => yaml.comments);
  if (comments.some(({ text }) => /^@(\s|$|[\w-]+\/[\w-]+)/.test(text))) {
    return { from: "ytt", draft: await convertYtt(sources, parsed, options, refusals, context) };
  }
  const documents = documentsOf([...parsed.values()], refusals);
  if (documents.some(({ value }) => isBlueprintOrTemplate(value))) {
    const draft = await convertCartographer(documents, options, refusals, context);
    return { from: "cartographer", draft };
  }
  return {
    from: "manifests",
    draft: await convertManifests(documents, options, refusals, context),
  };
}

async function formatted(path: string, text: string, context: RenderContext): Promise<string> {
  if (!path.endsWith(".cue") || path.includes("cue.mod/")) return text;
  try {
    return await formatCue({ file: path, text, language: "v0.17.1", layout: "classic" }, context);
  } catch (cause) {
    // We wrote that text, so the fault is ours and not the user's.
    if (!(cause instanceof CueError)) throw cause;
    throw new Error(`generated invalid CUE: ${formatError(cause)}`, { cause });
  }
}
