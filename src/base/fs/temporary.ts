import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Environment } from "../context.js";
import { UserError } from "../errors.js";
import { fileError } from "./file-errors.js";

const made = new Set<string>();

/** Makes a directory that only this user can enter. The caller removes it. */
export function makeTemporaryDirectory(env: Environment): string {
  const parent = (process.platform === "win32" ? env.TEMP : env.TMPDIR) || tmpdir();
  try {
    const dir = realpathSync(mkdtempSync(join(parent, "timoni-")));
    made.add(dir);
    return dir;
  } catch (cause) {
    const { code, message } = fileError("write to the temporary directory", parent, cause);
    throw new UserError({ code, message, fix: "set TMPDIR to a writable directory", cause });
  }
}

export function removeDirectory(dir: string): void {
  // Virus scanners on Windows hold new files for a moment.
  rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  made.delete(dir);
}

/** For a process that is about to end without waiting for its callers. */
export function removeTemporaryDirectories(): void {
  for (const dir of made) {
    try {
      removeDirectory(dir);
    } catch {
      // The system clears its temporary directory in time.
    }
  }
}
