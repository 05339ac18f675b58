import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { formatBytes, limitError, limits } from "../limits.js";
import { fileError, isFileError } from "./file-errors.js";

export interface FolderRules {
  /** What messages call the folder. */
  label: string;
  /** Names are relative POSIX paths. */
  skip?(name: string, isDirectory: boolean): boolean;
  /** Called for a link that leads out of the folder or nowhere. It is not followed. */
  onOuterLink(name: string, target: string | undefined): void;
}

export function isInside(path: string, dir: string): boolean {
  const way = relative(dir, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

export function realPath(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

/** The files of a folder and its subfolders, by relative POSIX path, in sorted order. */
export function readFolder(dir: string, rules: FolderRules): Map<string, Buffer> {
  const files = new Map<string, Buffer>();
  const root = realPath(dir) ?? dir;
  let [bytes, current] = [0, ""];
  const visit = (folder: string, prefix: string, above: readonly string[]) => {
    const entries = readdirSync(folder, { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const name = (current = prefix + entry.name);
      const own = join(folder, entry.name);
      const path = entry.isSymbolicLink() ? realPath(own) : own;
      const status = path === undefined ? undefined : statSync(path);
      if (rules.skip?.(name, status?.isDirectory() ?? false)) continue;
      if (path === undefined || !isInside(path, root)) rules.onOuterLink(name, path);
      else if (status?.isDirectory() && !above.includes(path)) {
        visit(path, `${name}/`, [...above, path]);
      } else if (status?.isFile()) {
        checkSize(rules.label, (bytes += status.size), files.size);
        files.set(name, readFileSync(path));
      }
    }
  };
  try {
    visit(root, "", [root]);
  } catch (error) {
    throw isFileError(error) ? fileError("read", join(rules.label, current), error) : error;
  }
  return files;
}

export function checkSize(label: string, bytes: number, count: number): void {
  const fix = "keep other files out of its folder";
  if (bytes > limits.sourceBytes) {
    throw limitError(`${label} is larger than`, formatBytes(limits.sourceBytes), fix);
  }
  if (count > limits.archiveEntries) {
    throw limitError(`${label} has more files than`, String(limits.archiveEntries), fix);
  }
}
