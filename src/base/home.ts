import { homedir } from "node:os";
import type { Environment } from "./context.js";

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
