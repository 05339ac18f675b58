import { statSync } from "node:fs";
import { dirname, join, posix, resolve } from "node:path";
import { type Context, warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { formatBytes } from "../../base/limits.js";
import type { RenderContext } from "../../engine/context.js";
import { readManifest } from "../../module/files.js";
import { openLocalModule, requiredFiles } from "../../module/local.js";
import { type Artifact, assembleArtifact, type Layer } from "../../oci/archive/artifact.js";
import { type TarEntry, writeTarGzip } from "../../oci/archive/tar-writer.js";
import { annotationKeys, type Annotations } from "../../oci/manifest.js";
import { isStrictVersion } from "../../oci/version-choice.js";
import { testCasePaths } from "../test/cases.js";
import { refuseCredentials } from "./credentials.js";
import { collectFiles, compareEntries, type Selection } from "./files.js";
import { type IgnoreRules, readIgnoreRules } from "./ignore.js";
import { declaredImages } from "./images.js";
import { provenance } from "./provenance.js";
import { missingSchemas } from "./schemas.js";

/** The content types of a module's two layers, in their order. */
export const moduleLayerTypes = ["module/vendor", "module"] as const;

const goTimoniLayerBytes = 100 * 1024 * 1024;

export interface PackOptions {
  /** As the user typed it. */
  path: string;
  annotations: Annotations;
  resolveSymlinks: boolean;
}

/** Packs a directory or a file into one layer. */
export async function packFiles(
  options: PackOptions & { contentType: string },
  context: Context,
): Promise<Artifact> {
  const { path, contentType } = options;
  if (contentType === "") {
    const fix = "leave out --content-type, or give it a name";
    throw new UserError({ code: "USAGE", message: "content type is required", fix });
  }
  const choose = chooser(await readIgnoreRules(path, context.cwd), options);
  const entries = collectFiles({ ...options, choose }, context);
  await refuseCredentials(entries, path, context);
  const root = resolve(context.cwd, path);
  const dir = statSync(root).isDirectory() ? root : dirname(root);
  const annotations = await provenance(dir, options.annotations, context);
  return assembleArtifact([packLayer(contentType, entries, context)], annotations);
}

/** Packs a module: `cue.mod` in one layer, which its versions mostly share, and the rest. */
export async function packModule(
  options: PackOptions & { version: string },
  context: RenderContext,
): Promise<Artifact> {
  const version = checkVersion(options.version);
  const { dir, label: path } = openLocalModule(options.path, context.cwd);
  await checkManifest({ dir, label: path }, context);
  const ignoring = chooser(await readIgnoreRules(path, context.cwd), options);
  const choose: Selection["choose"] = (name, directory) => {
    // It points at directories of this machine, and `cue mod publish` leaves it out too.
    if (name === "cue.mod/local-module.cue") return "prune";
    // Go Timoni applies timoni.ignore to cue.mod only while it resolves links.
    if (inCueMod(name)) return options.resolveSymlinks ? ignoring(name, directory) : "pack";
    return directory && name.endsWith("/cue.mod") ? "prune" : ignoring(name, directory);
  };
  // A package builds without one of its files too, but then gives other objects.
  const needsTarget = (name: string) => name.endsWith(".cue") && !inCueMod(name);
  const collected = collectFiles({ ...options, path, choose, needsTarget }, context);
  const entries = withoutTestCases(collected, dir);
  const lost = requiredFiles.find((file) => !entries.some(({ name }) => name === file));
  if (lost) {
    throw new UserError({
      code: "MODULE_INCOMPLETE",
      message: `${join(path, lost)} would not be packed, and no module builds without it`,
      fix: "take it out of timoni.ignore or, if it is behind a link, pass --resolve-symlinks",
    });
  }
  await refuseCredentials(entries, path, context);
  const schemas = missingSchemas(dir, entries, context);
  const all = [...entries, ...schemas].sort(compareEntries);
  const images = await declaredImages(path, context);
  const annotations = {
    ...(images.length > 0 && { [annotationKeys.images]: images.join(",") }),
    ...(await provenance(dir, options.annotations, context)),
    [annotationKeys.version]: version,
  };
  const layers = moduleLayerTypes.map((type) => {
    const own = all.filter(({ name }) => inCueMod(name) === (type === "module/vendor"));
    return packLayer(type, type === "module" ? own : [{ name: "." }, ...own], context);
  });
  return assembleArtifact(layers, annotations);
}

export function checkVersion(version: string): string {
  const refuse = (message: string, fix: string) => new UserError({ code: "USAGE", message, fix });
  if (version === "") throw refuse("version is required", "pass one, as in --version 1.0.0");
  if (!isStrictVersion(version)) {
    throw refuse(`version is not in semver format: ${version}`, "write three numbers, as in 1.0.0");
  }
  if (version.includes("+")) {
    throw refuse("version build metadata is not supported", "leave out the + and what follows");
  }
  return version;
}

async function checkManifest(source: { dir: string; label: string }, context: RenderContext) {
  if ((await readManifest(source, context)).language) return;
  const at = { file: join(source.label, "cue.mod", "module.cue") };
  const fix = 'add language: version: "v0.9.0"';
  context.emit(warning("Go Timoni may not build a module with no language version", { at, fix }));
}

function inCueMod(name: string): boolean {
  return `${name}/`.startsWith("cue.mod/");
}

function chooser(rules: IgnoreRules, { resolveSymlinks }: PackOptions): Selection["choose"] {
  return (name, directory) => {
    if (!rules.ignores(name, directory)) return "pack";
    return directory && rules.reincludes && !resolveSymlinks ? "skip" : "prune";
  };
}

/** Their folders go too if nothing else is in them, so a new case does not change the digest. */
function withoutTestCases(entries: readonly TarEntry[], dir: string): TarEntry[] {
  const cases = testCasePaths(dir);
  let kept = entries.filter(({ name }) => !cases.includes(name));
  const folders = cases.map((file) => posix.dirname(file));
  for (const folder of new Set([...folders, ...folders.map((each) => posix.dirname(each))])) {
    if (kept.some(({ name }) => name.startsWith(`${folder}/`))) continue;
    kept = kept.filter(({ name }) => name !== folder);
  }
  return kept;
}

function packLayer(contentType: string, entries: readonly TarEntry[], context: Context): Layer {
  const size = entries.reduce((sum, { content }) => sum + (content?.length ?? 0), 0);
  if (size > goTimoniLayerBytes) {
    const most = formatBytes(goTimoniLayerBytes);
    context.emit(warning(`Go Timoni cannot pull a layer of ${formatBytes(size)}, only ${most}`));
  }
  return { contentType, content: writeTarGzip(entries) };
}
