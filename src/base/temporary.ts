import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Environment } from "./context.js";
import { UserError } from "./errors.js";
import { fileError } from "./file-errors.js";

/** Makes a directory that only this user can enter. The caller removes it. */
export function makeTemporaryDirectory(env: Environment): string {
  const parent = (process.platform === "win32" ? env.TEMP : env.TMPDIR) || tmpdir();
  try {
    return realpathSync(mkdtempSync(join(parent, "timoni-")));
  } catch (cause) {
    const { code, message } = fileError("write to the temporary directory", parent, cause);
    throw new UserError({ code, message, fix: "set TMPDIR to a writable directory", cause });
  }
}

export function removeDirectory(dir: string): void {
  // Virus scanners on Windows hold new files for a moment.
  rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
}
