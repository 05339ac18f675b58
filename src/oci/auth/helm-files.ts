import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Context } from "../../base/context.js";
import { homeDirectory } from "../../base/fs/paths.js";

const names = {
  HELM_REGISTRY_CONFIG: "registry/config.json",
  HELM_REPOSITORY_CONFIG: "repositories.yaml",
};

/** The file of "helm registry login" or of "helm repo add", if it exists. */
export function helmFile(variable: keyof typeof names, { cwd, env }: Pick<Context, "cwd" | "env">) {
  const home = homeDirectory(env);
  const usual =
    process.platform === "win32"
      ? env.APPDATA
      : home && join(home, process.platform === "darwin" ? "Library/Preferences" : ".config");
  const all = env.XDG_CONFIG_HOME || usual;
  const dir = env.HELM_CONFIG_HOME || (all && join(all, "helm"));
  const file = env[variable] || (dir && join(dir, names[variable]));
  return file && existsSync(resolve(cwd, file)) ? resolve(cwd, file) : undefined;
}
