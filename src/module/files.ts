import { isUtf8 } from "node:buffer";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../base/errors.js";
import { fileError } from "../base/fs/file-errors.js";
import { encodingOf } from "../base/fs/text-file.js";
import { formatBytes, limitError, limits } from "../base/limits.js";
import { type Manifest, readModuleFile } from "../engine/cue/module.js";
import { type Preamble, scanPreamble } from "../engine/cue/scan.js";
import type { EngineContext } from "../engine/engine.js";
import { kindOnDisk } from "../engine/file-view.js";
import type { Mount } from "../engine/workspace.js";
import { withoutComments } from "./module-file.js";
import { shippedMounts, vendorFolders } from "./shipped.js";

/** Where the engine sees the module. */
export const moduleRoot = "/module";

export interface SourceFile {
  bytes: Buffer;
  text: string;
  preamble: Preamble;
  /** For a file under `cue.mod`, the import path of its package. */
  vendored?: string;
}

/** The CUE files that one package of a module can reach, read at one moment. */
export interface ModuleFiles {
  /** The module, then the shipped schemas that stand in for roots which it has not vendored. */
  mounts: Mount[];
  /** `cue.mod/module.cue` */
  manifest: string;
  /** By workspace path. It errs on the side of too many: tags and package names are not weighed. */
  files: Map<string, SourceFile>;
  /** The import paths met on the way. */
  imports: Set<string>;
}

/** Follows imports from `folder`, a POSIX path within the module, without starting the engine. */
export function readModuleFiles(
  module: { dir: string; label: string },
  folder: string,
): ModuleFiles {
  const manifest = readSource(join(module.dir, "cue.mod", "module.cue")).toString();
  const own: Mount = { at: moduleRoot, dir: module.dir, label: module.label };
  const shipped = shippedMounts(module.dir, manifest, moduleRoot);
  const sources: ModuleFiles = { mounts: [own], manifest, files: new Map(), imports: new Set() };
  const name = /^[ \t]*"?module"?:\s*"([^"@]*)/m.exec(withoutComments(manifest))?.[1];
  const visited = new Set<string>();

  const readFolder = (path: string, vendored?: string) => {
    if (visited.has(path)) return;
    visited.add(path);
    const mount = shipped.find(({ at }) => `${path}/`.startsWith(`${at}/`)) ?? own;
    const dir = join(mount.dir, path.slice(mount.at.length));
    for (const file of cueFilesIn(dir)) {
      if (!sources.mounts.includes(mount)) sources.mounts.push(mount);
      const bytes = readSource(join(dir, file));
      const text = bytes.toString();
      const preamble = scanPreamble(text);
      sources.files.set(`${path}/${file}`, { bytes, text, preamble, vendored });
      // Go Timoni never loads these, and neither does the engine.
      if (/_(tool|test)\.cue$/.test(file)) continue;
      for (const spec of preamble.imports) sources.imports.add(spec.path);
    }
  };
  // A package also takes in the files of its name in the directories above it.
  const readWithParents = (parts: string[]) => {
    for (let depth = 0; depth <= parts.length; depth++) {
      readFolder([moduleRoot, ...parts.slice(0, depth)].join("/"));
    }
  };

  readWithParents(folder.split("/").filter(Boolean));
  for (const path of sources.imports) {
    const parts = path.split("/");
    if (parts.some((part) => /^\.*$|\\/.test(part))) continue;
    if (name && `${path}/`.startsWith(`${name}/`)) {
      readWithParents(parts.slice(name.split("/").length));
    }
    for (const vendor of vendorFolders) readFolder(`${moduleRoot}/cue.mod/${vendor}/${path}`, path);
  }
  return sources;
}

function cueFilesIn(dir: string): string[] {
  try {
    if (kindOnDisk(dir) !== "d") return [];
    return readdirSync(dir, { withFileTypes: true })
      .filter(({ name }) => /^[^._].*\.cue$/.test(name))
      .filter((entry) => entry.isFile() || kindOnDisk(join(dir, entry.name)) === "f")
      .map(({ name }) => name)
      .sort();
  } catch (error) {
    throw fileError("list", dir, error);
  }
}

function readSource(path: string): Buffer {
  try {
    if (statSync(path).size <= limits.fileBytes) return checkForm(readFileSync(path), path);
  } catch (error) {
    throw fileError("read", path, error);
  }
  throw limitError(`${path} is larger than`, formatBytes(limits.fileBytes));
}

/** CUE finds no package clause in these forms, and would leave the file out or blame another. */
function checkForm(bytes: Buffer, file: string): Buffer {
  const isWide = encodingOf(bytes) !== "utf-8";
  if (!isWide && isBinary(bytes)) {
    throw new UserError({
      code: "ENCODING",
      at: { file },
      message: "the file is not text, or is UTF-16 without a byte-order mark",
      fix: "restore it, save it as UTF-8, or give it a name that does not end in .cue",
    });
  }
  if (!isWide && (bytes.includes("\n") || !bytes.includes("\r"))) return bytes;
  throw new UserError({
    code: "ENCODING",
    at: { file },
    message: `CUE cannot read a file ${isWide ? "in UTF-16" : "whose lines end in CR alone"}`,
    fix: "save it as UTF-8, with LF or CRLF line endings",
  });
}

/** Text in the wrong encoding has few control characters, and CUE names the line that it fails on. */
function isBinary(bytes: Buffer): boolean {
  if (isUtf8(bytes) && !bytes.includes(0)) return false;
  const head = bytes.toString("utf8", 0, 4096);
  const unprintable = [...head].filter((char) => char === "\ufffd" || char < "\t");
  return (
    unprintable.length > 8 && unprintable.length > head.length / 10 && !/^package /m.test(head)
  );
}

/** The name, language version and dependencies in a module's `cue.mod/module.cue`. */
export function readManifest(
  { dir, label }: { dir: string; label: string },
  context: EngineContext,
): Promise<Manifest> {
  return readModuleFile({ root: moduleRoot }, context, {
    mounts: [{ at: moduleRoot, dir, label }],
  });
}
