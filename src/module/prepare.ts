import { createHash, type Hash } from "node:crypto";
import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { join, posix } from "node:path";
import { once } from "../base/concurrency.js";
import { UserError } from "../base/errors.js";
import { shippedPath } from "../base/package.js";
import type { RenderContext } from "../engine/context.js";
import type { PackageSpec } from "../engine/cue/module.js";
import { editionFor } from "../engine/edition.js";
import { kindOnDisk } from "../engine/file-view.js";
import type { Workspace } from "../engine/workspace.js";
import { type ModuleFiles, moduleRoot, readModuleFiles } from "./files.js";
import { languageVersion } from "./module-file.js";
import { findRequirements, type Requirements } from "./requirements.js";
import { trimVendored } from "./trim.js";
import type { ModuleFolder } from "./types.js";

/** One package of a module, read once and ready for any number of evaluations. */
export interface PreparedModule {
  source: ModuleFolder;
  sources: ModuleFiles;
  /** Its `fingerprint` covers the content of every file that an evaluation can read. */
  spec: Omit<PackageSpec, "tags" | "variables"> & { fingerprint: string };
  /** All of the module's files. */
  whole(): Workspace;
  /** The same without the vendored definitions that nothing refers to, which loads faster. */
  trimmed(): Workspace;
}

export async function prepareModule(
  source: ModuleFolder,
  packageName: string,
  context: RenderContext,
): Promise<PreparedModule> {
  const name = packageName || "main";
  const folder = name === "main" ? "" : name;
  const isName = name === "main" || /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name);
  if (!isName || kindOnDisk(join(source.dir, folder)) !== "d") {
    throw new UserError({
      code: "PACKAGE_NOT_FOUND",
      message: `cannot find package ${join(source.dir, folder)}`,
      fix: "--package names both a directory of the module and the CUE package in it",
    });
  }
  const sources = readModuleFiles(source, folder);
  const required = await findRequirements(source, sources.manifest, context);
  const dir = posix.join(moduleRoot, folder);
  const edition = editionFor(languageVersion(sources.manifest));
  const whole = once(() => ({
    edition,
    mounts: [...sources.mounts, ...required.mounts],
    files: {
      ...Object.fromEntries([...sources.files].filter(isValidText).map(([at, f]) => [at, f.text])),
      ...required.files,
      [`${moduleRoot}/cue.mod/module.cue`]: sources.manifest,
      [`${dir}/timoni.schema.cue`]: `package ${name}\n${builtInSchema()}`,
    },
  }));
  // A dependency may import what the module has vendored, and its files are not scanned.
  const trimmed = once(() =>
    required.mounts.length > 0
      ? whole()
      : { ...whole(), files: { ...whole().files, ...trimVendored(sources) } },
  );
  const spec = {
    root: moduleRoot,
    dir,
    package: name,
    deps: required.deps,
    fingerprint: fingerprint(source, sources, name, required),
  };
  return { source, sources, spec, whole, trimmed };
}

/** Other files are left on disk, for CUE to say what is wrong with them. */
function isValidText([, { text }]: [string, { text: string }]): boolean {
  return !text.includes("\ufffd");
}

/** `#Timoni` and the health check definitions, which every module gets without importing them. */
const builtInSchema = once(() => {
  const bodies = ["module.cue", "health.cue"].map((file) => {
    const text = readFileSync(
      shippedPath("schemas", "timoni.sh", "core", "v1alpha1", file),
      "utf8",
    );
    return text.replace(/^[ \t]*\/\/.*\n|^package .*/gm, "");
  });
  // The hidden helpers join the module's package, so they must not take a name that it might use.
  return `timoni: #Timoni\n${bodies.join("").replaceAll("_#", "_#timoniBuiltIn")}`;
});

function fingerprint(
  source: ModuleFolder,
  { manifest, files }: ModuleFiles,
  name: string,
  required: Requirements,
): string {
  const hash = createHash("sha256").update(JSON.stringify([name, manifest, builtInSchema()]));
  const embedders = new Set<string>();
  for (const [path, { bytes, preamble }] of files) {
    hash.update(`${path}\0${bytes.length}\0`).update(bytes);
    if (preamble.attributes.some((attribute) => attribute.startsWith("@extern"))) {
      embedders.add(posix.dirname(path));
    }
  }
  for (const dir of embedders) {
    hashTree(hash, join(source.dir, dir.slice(moduleRoot.length)), dir, []);
  }
  for (const text of Object.values(required.files)) hash.update(text);
  for (const { at, version } of required.deps) hash.update(`${at}\0${version}\0`);
  for (const { dir, at } of required.replacements) hashTree(hash, dir, at, []);
  return hash.digest("hex");
}

/** `@embed` can read anything at or below its file's directory. */
function hashTree(hash: Hash, dir: string, path: string, parents: readonly string[]): void {
  const real = realpathSync(dir);
  if (parents.includes(real)) return;
  for (const name of readdirSync(dir).sort()) {
    const kind = name === ".git" ? undefined : kindOnDisk(join(dir, name));
    if (kind === "d") hashTree(hash, join(dir, name), `${path}/${name}`, [...parents, real]);
    if (kind !== "f") continue;
    let bytes = Buffer.alloc(0);
    try {
      bytes = readFileSync(join(dir, name));
    } catch {
      // The engine cannot read it either, and says so if the module asks for it.
      hash.update("unreadable");
    }
    hash.update(`${path}/${name}\0${bytes.length}\0`).update(bytes);
  }
}
