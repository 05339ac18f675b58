import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import manifest from "../../package.json" with { type: "json" };
import { once } from "./concurrency.js";

export const packageVersion: string = manifest.version;

const packageRoot = once(() => {
  let dir = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(dir, "package.json")) && dirname(dir) !== dir) dir = dirname(dir);
  return dir;
});

/** The path of something shipped in this package, such as `schemas` or `blueprints/starter`. */
export function shippedPath(...parts: string[]): string {
  return join(packageRoot(), ...parts);
}
