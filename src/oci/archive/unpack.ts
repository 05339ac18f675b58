import {
  closeSync,
  copyFileSync,
  futimesSync,
  mkdirSync,
  openSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { createGunzip } from "node:zlib";
import { type Context, warning } from "../../base/context.js";
import { errorCode } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import { ArchiveBudget, damagedArchive, entrySegments } from "./archive-error.js";
import { readTar, type TarMember, type TarVisitor } from "./tar-reader.js";

const MiB = 1024 * 1024;

/**
 * Unpacks gzipped tar layers in order; later files replace earlier ones. `dir` must be a new
 * directory of the caller's own. No link is ever made in it, so no entry can be led out of it.
 */
export async function unpackLayers(
  layers: readonly Buffer[],
  { dir, archive }: { dir: string; archive: string },
  context: Pick<Context, "signal" | "emit">,
): Promise<void> {
  const readAll = async (budget: ArchiveBudget, visit: TarVisitor) => {
    for (const layer of layers)
      await readTar(gunzip(layer, archive, context.signal), budget, visit);
  };
  // Reading is far quicker than writing, so what may be past a limit is measured first.
  if (looksLarge(layers)) await readAll(new ArchiveBudget(archive), () => undefined);
  const tree = new TreeWriter(dir, new ArchiveBudget(archive));
  try {
    await readAll(tree.budget, (member) => tree.add(member));
    tree.finishFile();
  } catch (error) {
    tree.abandonFile();
    if (["EISDIR", "ENOTDIR", "EEXIST", "ERR_FS_EISDIR"].includes(errorCode(error) ?? "")) {
      throw damagedArchive(archive, "it has a file and a directory of the same name", error);
    }
    throw isFileError(error) ? fileError("unpack", archive, error) : error;
  }
  const { symlinks } = tree;
  if (symlinks.length > 0) {
    const more = symlinks.length > 1 ? ` and ${symlinks.length - 1} more` : "";
    context.emit(warning(`skipped the symbolic link ${symlinks[0]}${more} in ${archive}`));
  }
}

/** A gzip stream ends with its inflated size. That may be false, so it is only a hint. */
function looksLarge(layers: readonly Buffer[]): boolean {
  const claimed = (layer: Buffer) => (layer.length < 4 ? 0 : layer.readUInt32LE(layer.length - 4));
  return layers.some((layer) => layer.length > MiB || claimed(layer) > 32 * MiB);
}

export async function* gunzip(layer: Buffer, archive: string, signal: AbortSignal) {
  const stream: AsyncIterable<Buffer> = createGunzip({ chunkSize: MiB }).end(layer);
  try {
    for await (const chunk of stream) {
      signal.throwIfAborted();
      yield chunk;
    }
  } catch (cause) {
    signal.throwIfAborted();
    const cut = errorCode(cause) === "Z_BUF_ERROR";
    throw damagedArchive(archive, cut ? "it is cut short" : "a layer is not valid gzip", cause);
  }
}

class TreeWriter {
  readonly symlinks: string[] = [];
  private readonly folders = new Set<string>();
  private readonly files = new Set<string>();
  private open: { descriptor: number; modified: Date } | undefined;

  constructor(
    private readonly root: string,
    readonly budget: ArchiveBudget,
  ) {}

  add({ name, kind, linkName, mode, modified }: TarMember) {
    this.finishFile();
    const { archive } = this.budget;
    const segments = entrySegments(name, archive);
    if (kind === "symlink") return void this.symlinks.push(name);
    const path = join(this.root, ...segments);
    for (let depth = 1; depth < segments.length; depth++) {
      // Parents that have no entry count too, or few entries could make many directories.
      if (this.makeFolder(join(this.root, ...segments.slice(0, depth)), 0o750)) {
        this.budget.spend(1, 0);
      }
    }
    if (kind === "directory") return void this.makeFolder(path, (mode & 0o777) | 0o700);
    if (kind === "link") {
      const original = join(this.root, ...entrySegments(linkName, archive));
      if (!this.files.has(original)) throw damagedArchive(archive, `${name} links to no file`);
      this.budget.spend(0, statSync(original).size);
      this.files.add(path);
      return void copyFileSync(original, path);
    }
    if (this.files.has(path)) rmSync(path);
    this.files.add(path);
    const descriptor = openSync(path, "w", (mode & 0o777) | 0o400);
    this.open = { descriptor, modified };
    return (piece: Buffer) => writeFileSync(descriptor, piece);
  }

  finishFile(): void {
    if (!this.open) return;
    const time = new Date(Math.min(Math.max(this.open.modified.getTime() || 0, 0), Date.now()));
    futimesSync(this.open.descriptor, time, time);
    this.abandonFile();
  }

  abandonFile(): void {
    const descriptor = this.open?.descriptor;
    this.open = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }

  /** Whether it was new. */
  private makeFolder(path: string, mode: number): boolean {
    if (this.folders.has(path)) return false;
    mkdirSync(path, { recursive: true, mode });
    this.folders.add(path);
    return true;
  }
}
