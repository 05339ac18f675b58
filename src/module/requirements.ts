import { existsSync, readFileSync, realpathSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { warning } from "../base/context.js";
import { dig, isObject, type JsonObject, textOf } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { readTextFile } from "../base/fs/text-file.js";
import type { RenderContext } from "../engine/context.js";
import { evaluateFile } from "../engine/cue/file.js";
import type { Dependency } from "../engine/cue/module.js";
import type { Mount } from "../engine/workspace.js";
import { moduleRoot, readManifest } from "./files.js";

type Folder = Pick<Mount, "dir" | "label">;

/** What the engine needs, besides the module, to resolve its imports. */
export interface Requirements {
  deps: (Dependency & { at: string })[];
  /** The fetched dependencies, and the replacements. */
  mounts: Mount[];
  /** Directories that stand in for a dependency. Unlike a published version, they can change. */
  replacements: Mount[];
  /** `local-module.cue` with the replacements' paths as the engine sees them, if there is one. */
  files: Record<string, string>;
}

const localFile = "cue.mod/local-module.cue";

/** Fetches a module's dependencies and theirs, and applies `cue.mod/local-module.cue`. */
export async function findRequirements(
  module: Folder,
  manifest: string,
  context: RenderContext,
): Promise<Requirements> {
  const listed = await listedDeps(module, manifest, context);
  const local = existsSync(join(module.dir, localFile))
    ? await readLocalFile(module, listed, context)
    : { wanted: listed, replaced: [], replacements: [], files: {} };
  const { wanted, replaced, replacements, files } = local;
  if (wanted.length + replacements.length === 0)
    return { deps: [], mounts: [], replacements, files };

  const { fetchDependencies } = await import("./deps.js");
  const labelled = (dep: Dependency & { dir: string }) => ({
    ...dep,
    label: `${dep.module.replace(/@.*/, "")}@${dep.version}`,
  });
  const fetched = (await fetchDependencies(wanted, context)).map(labelled);
  const settled = new Set([...wanted.map(({ module }) => module), ...replaced]);
  for (const dep of await unlistedDeps([...fetched, ...replacements], settled, context)) {
    try {
      fetched.push(...(await fetchDependencies([dep], context)).map(labelled));
    } catch (error) {
      // A tidy module leaves out what only unused packages of its dependencies import.
      if (!(error instanceof UserError) || context.signal.aborted) throw error;
      context.emit(warning(`going on without an indirect ${error.message}`, { fix: error.fix }));
    }
  }
  const mounts = fetched.map((dep, index) => ({ ...dep, at: `/deps/${index}` }));
  const deps = mounts.map(({ module, version, at }) => ({ module, version, at }));
  return { deps, mounts: [...mounts, ...replacements], replacements, files };
}

async function listedDeps(module: Folder, manifest: string, context: RenderContext) {
  return /\bdeps\b/.test(manifest) ? (await readManifest(module, context)).deps : [];
}

/** The highest version that `modules` ask for of each other one. Each lists all that it needs. */
async function unlistedDeps(
  modules: readonly Folder[],
  settled: ReadonlySet<string>,
  context: RenderContext,
): Promise<Dependency[]> {
  const highest = new Map<string, Dependency>();
  for (const module of modules) {
    const manifest = readFileSync(join(module.dir, "cue.mod", "module.cue"), "utf8");
    for (const dep of await listedDeps(module, manifest, context)) {
      if (settled.has(dep.module)) continue;
      const other = highest.get(dep.module);
      const { default: semver } = await import("semver");
      if (!other || semver.gt(dep.version, other.version)) highest.set(dep.module, dep);
    }
  }
  return [...highest.values()];
}

/** The file's `deps` take the place of those in `module.cue`, from which they inherit versions. */
async function readLocalFile(module: Folder, listed: Dependency[], context: RenderContext) {
  const file = join(module.label, localFile);
  // The file of a module that was fetched must not reach into this machine's directories.
  const content = isOnThisMachine(module, context.cwd)
    ? (await evaluateFile({ file, text: await readTextFile(file, context.cwd) }, context)).value
    : { deps: Object.fromEntries(listed.map((dep) => [dep.module, { v: dep.version }])) };
  const entries = dig(content, "deps");
  const deps: JsonObject = {};
  const [wanted, replaced, replacements]: [Dependency[], string[], Mount[]] = [[], [], []];
  for (const [name, entry] of Object.entries(isObject(entries) ? entries : {})) {
    deps[name] = entry;
    const target = textOf(dig(entry, "replaceWith"));
    const version = textOf(dig(entry, "v")) || listed.find((dep) => dep.module === name)?.version;
    if (!target) {
      if (version) wanted.push({ module: name, version });
      continue;
    }
    replaced.push(name);
    const [, path, major, rest] = /^(.+)@(v\d+)(\..+)$/.exec(target) ?? [];
    if (/^\.\.?([/\\]|$)/.test(target) || isAbsolute(target)) {
      const at = `/replaced/${replacements.length}`;
      const label = isAbsolute(target) ? target : join(module.label, target);
      replacements.push({ at, label, dir: checkReplacement(resolve(module.dir, target), file) });
      deps[name] = { ...(isObject(entry) && entry), replaceWith: at };
    } else if (path && !dig(entries, `${path}@${major}`)) {
      wanted.push({ module: `${path}@${major}`, version: `${major}${rest}` });
    }
  }
  const text = JSON.stringify({ ...(isObject(content) && content), deps });
  return { wanted, replaced, replacements, files: { [`${moduleRoot}/${localFile}`]: text } };
}

/** A local module's label is its path, and that of any other is its address. */
function isOnThisMachine({ dir, label }: Folder, cwd: string): boolean {
  const path = resolve(cwd, label);
  return existsSync(path) && realpathSync(path) === realpathSync(dir);
}

function checkReplacement(dir: string, file: string): string {
  if (existsSync(join(dir, "cue.mod", "module.cue"))) return dir;
  throw new UserError({
    code: "MODULE_DEPENDENCY",
    at: { file },
    message: `replaceWith names ${dir}, which has no cue.mod/module.cue`,
    fix: "correct the path, which starts from the module's root, or remove the replacement",
  });
}
