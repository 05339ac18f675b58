import { statSync } from "node:fs";
import { homedir } from "node:os";
import type { Environment } from "../context.js";

/** The user's home directory, or undefined for an account that has none. */
export function homeDirectory(env: Environment): string | undefined {
  const named = process.platform === "win32" ? env.USERPROFILE : env.HOME;
  if (named) return named;
  try {
    return homedir() || undefined;
  } catch {
    return undefined;
  }
}

/**
 * The path in `file://PATH`, or a path as it is. As in Go Timoni, it may be relative and nothing in
 * it is decoded. On Windows both `file://C:/app` and `file:///C:/app` name a drive.
 */
export function localPath(url: string, platform: string = process.platform): string {
  const path = url.replace(/^file:\/\//, "");
  return platform === "win32" && path !== url ? path.replace(/^\/(?=[a-z]:[/\\])/i, "") : path;
}

/** Whether a path can be read only once, as `<(…)` and devices can. */
export function isPipe(path: string): boolean {
  if (/^\/(dev\/stdin|(dev|proc\/\w+)\/fd\/\d+)$/.test(path)) return true;
  try {
    const status = statSync(path);
    return !status.isFile() && !status.isDirectory();
  } catch {
    // Reading it says what is wrong.
    return false;
  }
}
