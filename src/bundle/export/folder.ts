import { folderError, formatIndex, indexFile, parseIndex } from "../../store/export-index.js";
import {
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, posix, resolve } from "node:path";
import { errorCode } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { rename } from "../../base/fs/rename.js";
import { decodeText } from "../../base/fs/text-file.js";

export interface FolderContent {
  /** Whose export this is. A folder holds one. */
  owner: string;
  /** By relative path. */
  files: ReadonlyMap<string, { text: string; secret?: boolean }>;
  /** The subfolders that this export covers. By default all. */
  only?: readonly string[];
}

export interface FolderUpdate {
  written: string[];
  /** With their former content. */
  removed: Map<string, string>;
  /** Makes all the changes, or throws and leaves the folder as it was. */
  commit(): void;
}

/** Works out how `dir` must change, and refuses if that would touch a file of the user's. */
export function planFolder(dir: string, content: FolderContent, cwd: string): FolderUpdate {
  const { owner, files, only } = content;
  const root = resolve(cwd, dir);
  const read = fileReader(root, dir);
  const indexText = read(indexFile);
  const listed = new Set(indexText === undefined ? [] : parseIndex(indexText, owner, dir));
  const stale = [...listed].filter((path) => !files.has(path));
  // On some file systems, removing EU/a.yaml also removes eu/a.yaml.
  const respelt = new Set(stale.map((path) => path.toLowerCase()));
  const written = [...files].flatMap(([path, { text, secret }]) => {
    const old = read(path);
    if (old === text && respelt.has(path.toLowerCase())) return [path];
    const exposed = secret && old !== undefined && isShared(join(root, path));
    if (old === text && !exposed) return [];
    if (old === undefined || old === text || listed.has(path)) return [path];
    throw folderError(
      `${join(dir, path)} is in the way, and no export wrote it`,
      "move it, or choose another --output-dir",
    );
  });
  const isCovered = (path: string) => only?.some((it) => path.startsWith(`${it}/`)) ?? true;
  const removed = new Map<string, string>();
  for (const path of stale.filter(isCovered)) {
    const old = read(path);
    if (old !== undefined) removed.set(path, old);
  }
  const index = formatIndex(owner, [...files.keys(), ...stale.filter((path) => !isCovered(path))]);

  const commit = () => {
    if (written.length + removed.size === 0 && index === indexText) return;
    inTransaction(root, dir, (change) => {
      // If the process is killed, the next export still knows every file that may be there.
      change(indexFile, { text: formatIndex(owner, [...listed, ...files.keys()]) });
      for (const path of removed.keys()) change(path);
      for (const path of written) change(path, files.get(path));
      change(indexFile, { text: index });
    });
    for (const path of removed.keys()) removeEmptyFolders(root, posix.dirname(path));
  };
  return { written, removed, commit };
}

/** Gives undefined for a missing file. It refuses links, which could lead out of the folder. */
function fileReader(root: string, shown: string) {
  const folders = new Map([[".", true]]);
  const exists = (path: string, kind: "isFile" | "isDirectory"): boolean => {
    const parent = posix.dirname(path);
    if (!folders.has(parent)) folders.set(parent, exists(parent, "isDirectory"));
    const found = folders.get(parent) && lstatSync(join(root, path), { throwIfNoEntry: false });
    if (!found || found[kind]()) return Boolean(found);
    throw folderError(
      `${join(shown, path)} is in the way: the export needs a ${kind === "isFile" ? "file" : "folder"} there`,
      "move it, or choose another --output-dir",
    );
  };
  return (path: string): string | undefined => {
    try {
      if (!exists(path, "isFile")) return undefined;
      const bytes = readFileSync(join(root, path));
      return path === indexFile ? decodeText(bytes, join(shown, path)) : bytes.toString();
    } catch (error) {
      throw fileError("read", join(shown, path), error);
    }
  };
}

function isShared(path: string): boolean {
  return process.platform !== "win32" && (statSync(path).mode & 0o077) !== 0;
}

type Change = (path: string, content?: { text: string; secret?: boolean }) => void;

/** Former files are moved aside, so that undoing needs no room on a disk that has just filled up. */
function inTransaction(root: string, shown: string, work: (change: Change) => void): void {
  const undo: (() => void)[] = [];
  const made = new Set<string>();
  const makeFolder = (path: string) => {
    const first = made.has(path) ? undefined : mkdirSync(path, { recursive: true });
    made.add(path);
    if (first) undo.push(() => rmSync(first, { recursive: true, force: true }));
  };
  let current = "";
  try {
    makeFolder(root);
    const aside = mkdtempSync(join(root, `${indexFile}-`));
    undo.push(() => rmdirSync(aside));
    work((path, content) => {
      current = path;
      const [target, former] = [join(root, path), join(aside, String(undo.length))];
      if (lstatSync(target, { throwIfNoEntry: false })) {
        rename(target, former);
        undo.push(() => rename(former, target));
      }
      if (!content) return;
      makeFolder(dirname(target));
      undo.push(() => rmSync(target, { force: true }));
      writeFileSync(target, content.text, { flag: "wx", mode: content.secret ? 0o600 : 0o666 });
    });
    undo.length = 0;
    rmSync(aside, { recursive: true, force: true, maxRetries: 3 });
  } catch (error) {
    const failure = fileError("write to", join(shown, current), error);
    try {
      for (const step of undo.reverse()) step();
    } catch (cause) {
      throw fileError("restore", shown, cause).within(failure.message);
    }
    throw failure;
  }
}

function removeEmptyFolders(root: string, folder: string): void {
  for (let path = folder; path !== "."; path = posix.dirname(path)) {
    try {
      rmdirSync(join(root, path));
    } catch (error) {
      if (errorCode(error) !== "ENOENT") return;
    }
  }
}
