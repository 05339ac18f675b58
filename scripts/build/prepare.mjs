// npm runs this after installing a checkout, before packing one, and to install from git.
import { existsSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { root } from "./files.mjs";

const { env, platform } = process;

// npm 10 runs this even for `npm pack --ignore-scripts`.
if (env.npm_command === "pack" && env.npm_config_ignore_scripts === "true") process.exit();

// A global install from git comes here without the packages that the build needs.
await import(existsSync(join(root, "node_modules", "esbuild")) ? "./build.mjs" : "./setup.mjs");

// For `npm install --global git+URL`, npm clones into its cache and runs `npm install` there with
// --global still set. That leaves a link to the clone where the package is about to be unpacked, and
// the clone is then deleted. This script runs again in between, and puts the directory back.
const inClone = /[\\/]_cacache[\\/]tmp[\\/]git-clone[^\\/]+[\\/]$/.test(root);
if (inClone && env.npm_config_global === "true" && !env._PACOTE_NO_PREPARE_) {
  const modules = join(
    env.npm_config_global_prefix,
    platform === "win32" ? "" : "lib",
    "node_modules",
  );
  const place = join(modules, env.npm_package_name);
  if (existsSync(place) && realpathSync(place) === realpathSync(root)) {
    unlinkSync(place);
    mkdirSync(place);
  }
}
