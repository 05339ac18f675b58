import { lstatSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { errorCode, UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { removeDirectory } from "../../base/fs/temporary.js";
import { shippedPath } from "../../base/package.js";
import { scanPreamble } from "../../engine/cue/scan.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { RenderContext } from "../../engine/context.js";
import { shippedRoots, vendorFolders } from "../../module/shipped.js";
import { type Files, readBlueprint, readTree } from "./blueprint.js";
import { modulePathIn, renameIn } from "./rename.js";

export interface InitOptions {
  name: string;
  /** The directory to make the module's own directory in. */
  path: string;
  /** `minimal`, `starter`, a directory or an `oci://` URL. */
  blueprint: string;
  creds?: string;
}

/** What both CUE's module paths and registries' repository names allow. */
const moduleName = /^[a-z0-9]+((\.|__?|-+)[a-z0-9]+)*$/;

const ignoreFile = "timoni.ignore";

/** Makes a module from a blueprint, wholly or not at all. Resolves to its path. */
export async function initModule(options: InitOptions, context: RenderContext): Promise<string> {
  const { name } = options;
  const { dir, label } = placeModule(options, context.cwd);
  const { files, placeholder } = await readBlueprint(options, context);
  const manifest = files.get("cue.mod/module.cue")?.content.toString() ?? "";
  const renaming = { placeholder, name, modulePath: modulePathIn(manifest) };
  for (const [file, entry] of files) entry.content = renameIn(file, entry.content, renaming);
  addIgnorePatterns(files);
  vendorSchemas(files, manifest);
  context.signal.throwIfAborted();
  writeModule(files, dir, label);
  return label;
}

/** Where a new module goes. Throws if the name is bad or the place is taken. */
export function placeModule({ name, path }: { name: string; path: string }, cwd: string) {
  checkName(name);
  if (kindOnDisk(resolve(cwd, path)) !== "d") {
    const fix = "create that directory first";
    throw new UserError({ code: "FILE", message: `path not found: ${path}`, fix });
  }
  const label = join(path, name);
  const dir = resolve(cwd, label);
  if (lstatSync(dir, { throwIfNoEntry: false })) throw existsError(label);
  return { dir, label };
}

function checkName(name: string): void {
  if (name.length <= 200 && moduleName.test(name)) return;
  throw new UserError({
    code: "MODULE_NAME",
    message: `invalid module name ${JSON.stringify(name)}`,
    fix: /[/\\]/.test(name)
      ? "give the parent directory apart: timoni mod init NAME PATH"
      : "use lower-case letters and digits, with - _ or . between them, as in my-app",
  });
}

/** The blueprint's own patterns stay, and come last so that they win. */
function addIgnorePatterns(files: Files): void {
  const own = files.get(ignoreFile)?.content.toString() ?? "";
  const present = new Set(own.split(/\r?\n/));
  const standard = readFileSync(shippedPath("blueprints", "minimal", ignoreFile), "utf8");
  const missing = standard.split("\n").filter((line) => line && !present.has(line));
  files.set(ignoreFile, { content: Buffer.from([...missing, own].join("\n")) });
}

/** Adds the shipped schemas of each root that the module imports and has no other source for. */
export function vendorSchemas(files: Files, manifest: string): void {
  const imports = [...files]
    .filter(([path]) => path.endsWith(".cue"))
    .flatMap(([, { content }]) => scanPreamble(content.toString()).imports)
    .map(({ path }) => path);
  const paths = [...files.keys()];
  for (const { root, folder } of shippedRoots) {
    const homes = vendorFolders.map((name) => `cue.mod/${name}/${root}/`);
    const vendored = paths.some((path) => homes.some((home) => path.startsWith(home)));
    const fetched = new RegExp(`"${root}[/@][^"]*"\\s*:`).test(manifest);
    if (vendored || fetched || !imports.some((path) => path.startsWith(`${root}/`))) continue;
    for (const [path, entry] of readTree(shippedPath("schemas", root))) {
      files.set(`cue.mod/${folder}/${root}/${path}`, entry);
    }
  }
}

export function writeModule(files: Files, dir: string, label: string): void {
  try {
    mkdirSync(dir);
  } catch (error) {
    throw errorCode(error) === "EEXIST" ? existsError(label) : fileError("create", label, error);
  }
  try {
    for (const [path, { content, executable }] of files) {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), content, { mode: executable ? 0o777 : 0o666 });
    }
  } catch (error) {
    removeDirectory(dir);
    throw fileError("write", label, error);
  }
}

function existsError(label: string): UserError {
  const fix = "choose another name or path";
  return new UserError({ code: "MODULE_EXISTS", message: `module ${label} already exists`, fix });
}
