import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { shippedPath } from "../../base/package.js";
import type { BridgeName } from "../bridges.js";

export const platform = `${process.platform}-${process.arch}`;

/**
 * A bridge's native program: the one that `npm run native` made, or the one in this platform's
 * package. `dir` replaces both.
 */
export function findProgram(bridge: BridgeName, dir?: string): string | undefined {
  const file = process.platform === "win32" ? `${bridge}.exe` : bridge;
  const dirs = dir ? [dir] : [shippedPath("dist", "native", platform), ...packageDirs()];
  return dirs.map((folder) => join(folder, file)).find((path) => existsSync(path));
}

/**
 * npm puts a dependency inside its user or beside it, and pnpm links it beside it. Node would also
 * search each folder above, where anyone might have left a program.
 */
function packageDirs(): string[] {
  const name = `timoni-ts-${platform}`;
  const parent = dirname(shippedPath());
  const beside = parent.endsWith("node_modules") ? [join(parent, name)] : [];
  return [shippedPath("node_modules", name), ...beside];
}

/** The hash of the Go source that this release has. A native program must report the same. */
export function sourceId(bridge: BridgeName): string {
  const text = readFileSync(shippedPath("dist", "engine", "sources.json"), "utf8");
  return (JSON.parse(text) as Record<BridgeName, string>)[bridge];
}
