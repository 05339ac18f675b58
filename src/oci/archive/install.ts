import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  statSync,
} from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { type Context, notice, warning } from "../../base/context.js";
import { errorCode, errorMessage, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import { rename } from "../../base/fs/rename.js";
import { removeDirectory } from "../../base/fs/temporary.js";

export interface Installation {
  /** As the user typed it. It is created if need be, and never emptied. */
  target: string;
  /**
   * Each directory below the target that receives CUE files loses its other CUE files, so that
   * a package's old and new definitions never unify.
   */
  replacePackages?: boolean;
  /** Refuses to replace any file. */
  keepFiles?: boolean;
}

const notUndone = "NOT_UNDONE";

/** Puts `from` at `to`, after setting aside what is there. Without `from`, only the latter. */
interface Move {
  from?: string;
  to: string;
}

/**
 * Has `fill` write into an empty directory, then merges that into the target: all of it or, after
 * any failure, none. It never writes through a symbolic link that it finds below the target.
 */
export async function installFiles(
  { target, replacePackages = false, keepFiles }: Installation,
  context: Pick<Context, "cwd" | "signal" | "emit">,
  fill: (dir: string) => Promise<void> | void,
): Promise<void> {
  const root = resolve(context.cwd, target);
  let existing = root;
  while (!existsSync(existing) && dirname(existing) !== existing) existing = dirname(existing);
  const shown = (path: string) => join(target, relative(root, path));
  let stage: string | undefined;
  try {
    if (!statSync(existing).isDirectory()) throw inTheWay(shown(existing), "a file", "a directory");
    // Staged beside its destination, so that every step is a rename within one file system.
    stage = mkdtempSync(join(existing, ".timoni-"));
    const fresh = join(stage, "new");
    const dir = join(fresh, relative(existing, root));
    mkdirSync(dir, { recursive: true });
    await fill(dir);
    context.signal.throwIfAborted();
    if (existsSync(join(root, ".git")) && existsSync(join(dir, ".git"))) {
      removeDirectory(join(dir, ".git"));
      context.emit(warning(`kept ${shown(join(root, ".git"))} in place of the artifact's .git`));
    }
    const isPackage = (folder: string) => replacePackages && folder !== root;
    const moves = planMoves(fresh, existing, isPackage, shown);
    const taken = keepFiles && moves.find(({ to }) => lstatSync(to, { throwIfNoEntry: false }));
    if (taken) throw inTheWay(shown(taken.to), "there already", "a new file");
    applyMoves(moves, stage);
    for (const { from, to } of moves) {
      if (!from) context.emit(notice(`removed ${shown(to)}, which its package no longer has`));
    }
  } catch (error) {
    if (errorCode(error) === notUndone) stage = undefined;
    throw isFileError(error) ? fileError("write to", target, error) : error;
  } finally {
    if (stage) removeDirectory(stage);
  }
}

function planMoves(
  source: string,
  destination: string,
  isPackage: (folder: string) => boolean,
  shown: (path: string) => string,
): Move[] {
  const entries = readdirSync(source, { withFileTypes: true });
  const supplied = entries.filter(isCueFile).map(({ name }) => name);
  const stale =
    supplied.length > 0 && isPackage(destination)
      ? readdirSync(destination, { withFileTypes: true }).filter(
          (entry) => isCueFile(entry) && !supplied.includes(entry.name),
        )
      : [];
  const moves = entries.flatMap((entry): Move[] => {
    const [from, to] = [join(source, entry.name), join(destination, entry.name)];
    const present = lstatSync(to, { throwIfNoEntry: false });
    if (!present) return [{ from, to }];
    if (entry.isDirectory()) {
      if (present.isDirectory()) return planMoves(from, to, isPackage, shown);
      throw inTheWay(shown(to), present.isFile() ? "a file" : "a symbolic link", "a directory");
    }
    if (present.isDirectory()) throw inTheWay(shown(to), "a directory", "a file");
    // A file that its owner has made private stays so.
    if (present.isFile()) chmodSync(from, present.mode & 0o777);
    return [{ from, to }];
  });
  // Removals go first: where case is ignored, a stale name may be a new file's.
  return [...stale.map(({ name }) => ({ to: join(destination, name) })), ...moves];
}

function isCueFile(entry: { name: string; isDirectory(): boolean }): boolean {
  return entry.name.endsWith(".cue") && !entry.isDirectory();
}

function applyMoves(moves: readonly Move[], stage: string): void {
  const done: [from: string, to: string][] = [];
  const move = (from: string, to: string) => {
    rename(from, to);
    done.push([from, to]);
  };
  try {
    for (const { from, to } of moves) {
      if (lstatSync(to, { throwIfNoEntry: false })) {
        const aside = join(stage, "old", relative(dirname(stage), to));
        mkdirSync(dirname(aside), { recursive: true });
        move(to, aside);
      }
      if (from) move(from, to);
    }
  } catch (error) {
    try {
      for (const [from, to] of done.reverse()) rename(to, from);
    } catch (cause) {
      const message = `a failed write could not be undone: ${errorMessage(cause)}`;
      const fix = `the files that were replaced are in ${join(stage, "old")}`;
      throw new UserError({ code: notUndone, message, fix, cause });
    }
    throw error;
  }
}

function inTheWay(path: string, found: string, needed: string): UserError {
  return new UserError({
    code: "TARGET_CONFLICT",
    message: `${path} is ${found}, where ${needed} must go`,
    fix: "move it away, or choose another directory",
  });
}
