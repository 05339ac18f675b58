// Brings a checkout up to date for the script that follows: its packages, then dist/.
import { execSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { root } from "./files.mjs";

const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json") - 1000) {
  execSync("npm ci --global=false --include=dev --ignore-scripts --no-audit --no-fund", {
    cwd: root,
    stdio: "inherit",
  });
}
await import("./build.mjs");
