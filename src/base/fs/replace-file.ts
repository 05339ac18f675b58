import { randomUUID } from "node:crypto";
import { access, chmod, constants, realpath, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { fileError } from "./file-errors.js";
import { rename } from "./rename.js";

/**
 * Writes a user's file in one step, so that a full disk or a kill leaves the old content.
 * A link is followed and the mode is kept. Errors show `path` as it was typed.
 */
export async function replaceFile(path: string, cwd: string, content: string): Promise<void> {
  const target = await realpath(resolve(cwd, path)).catch(() => resolve(cwd, path));
  const staged = join(dirname(target), `.${basename(target).slice(0, 64)}.${randomUUID()}`);
  try {
    const old = await stat(target).catch(() => undefined);
    // A device or a pipe, such as /dev/stdout, is written to and never replaced.
    if (old && !old.isFile()) return await writeFile(target, content);
    if (old) await access(target, constants.W_OK);
    await writeFile(staged, content, { flag: "wx", mode: old?.mode });
    if (old) await chmod(staged, old.mode);
    rename(staged, target);
  } catch (error) {
    await rm(staged, { force: true }).catch(() => undefined);
    throw fileError("write", path, error);
  }
}
