import {
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  realpathSync,
  type Stats,
  statSync,
} from "node:fs";
import { basename, join, resolve } from "node:path";
import { type Context, warning } from "../../base/context.js";
import { compareText } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import type { TarEntry } from "../../oci/archive/tar-writer.js";

export interface Selection {
  /** A directory or a file, as the user typed it. A link here is always followed. */
  path: string;
  resolveSymlinks?: boolean;
  /** Whether a link of this name is an error, where it would otherwise be skipped. */
  needsTarget?: (name: string) => boolean;
  /** `skip` leaves out an entry but looks inside it; `prune` leaves out all of it. */
  choose: (name: string, directory: boolean) => "pack" | "skip" | "prune";
}

/** Reads what is to be packed, parents first and names in byte order. It never reads `.git`. */
export function collectFiles(selection: Selection, context: Context): TarEntry[] {
  const { path, resolveSymlinks, needsTarget, choose } = selection;
  const root = resolve(context.cwd, path);
  const entries: TarEntry[] = [];
  const fix = "list what is not needed in timoni.ignore";
  let [visited, bytes] = [0, 0];

  const read = <T>(name: string, operation: (file: string) => T): T => {
    try {
      return operation(join(root, name));
    } catch (error) {
      throw fileError("read", join(path, name), error);
    }
  };
  const readEntry = (name: string, stats: Stats) => {
    bytes += stats.size;
    if (bytes > limits.artifactBytes) {
      throw limitError(`${path} is larger than`, formatBytes(limits.artifactBytes), fix);
    }
    // Of the mode only the owner's right to execute counts; the rest is the checkout's umask.
    const executable = (stats.mode & 0o100) !== 0;
    return { content: read(name, (file) => readFileSync(file)), executable };
  };

  const walk = (folder: string, ancestors: readonly string[]) => {
    const real = read(folder, (dir) => realpathSync(dir));
    if (ancestors.includes(real)) throw unpackable(join(path, folder), "its links form a cycle");
    for (const base of read(folder, (dir) => readdirSync(dir)).sort(compareText)) {
      if (base === ".git") continue;
      if (++visited > limits.archiveEntries) {
        throw limitError(`${path} has more entries than`, String(limits.archiveEntries), fix);
      }
      const name = folder ? `${folder}/${base}` : base;
      const own = read(name, (file) => lstatSync(file));
      const target = own.isSymbolicLink() ? linkTarget(join(root, name)) : own;
      const choice = choose(name, target?.isDirectory() ?? false);
      if (choice === "prune") continue;
      if (own.isSymbolicLink() && !(resolveSymlinks && target)) {
        if (choice === "skip") continue;
        if (resolveSymlinks) throw unpackable(join(path, name), "the link leads nowhere");
        const fix = "pass --resolve-symlinks to pack its target";
        if (target && needsTarget?.(name)) {
          const message = `${join(path, name)} is a symbolic link, so the module would be packed without it`;
          throw new UserError({
            code: "MODULE_INCOMPLETE",
            message,
            fix: `${fix}, or list it in timoni.ignore`,
          });
        }
        context.emit(warning(`skipped the symbolic link ${join(path, name)}`, { fix }));
      } else if (target?.isDirectory()) {
        if (choice === "pack") entries.push({ name: checkName(name, path) });
        walk(name, [...ancestors, real]);
      } else if (target?.isFile() && choice === "pack") {
        entries.push({ name: checkName(name, path), ...readEntry(name, target) });
      }
    }
  };

  if (!existsSync(root)) {
    throw new UserError({ code: "FILE", message: `file path not found ${path}`, fix: "check it" });
  }
  const stats = read("", (file) => statSync(file));
  if (stats.isFile()) return [{ name: checkName(basename(root), ""), ...readEntry("", stats) }];
  walk("", []);
  return [{ name: "." }, ...entries];
}

function linkTarget(link: string): Stats | undefined {
  try {
    return statSync(link);
  } catch {
    return undefined;
  }
}

/** What could not be pulled is not pushed. */
function checkName(name: string, parent: string): string {
  if (!/\\|^[A-Za-z]:/.test(name)) return name;
  throw unpackable(join(parent, name), "its name would be read as a Windows path");
}

function unpackable(path: string, reason: string): UserError {
  const fix = "repair it, or list it in timoni.ignore";
  return new UserError({ code: "FILE", message: `cannot pack ${path}: ${reason}`, fix });
}

/** The order of a depth-first walk: `a`, `a/b`, `a-b`. */
export function compareEntries(a: TarEntry, b: TarEntry): number {
  const key = ({ name }: TarEntry) => (name === "." ? "" : name.replaceAll("/", "\0"));
  return compareText(key(a), key(b));
}
