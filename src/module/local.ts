import { statSync } from "node:fs";
import { join, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { localPath } from "../base/fs/paths.js";
import { shownUrl } from "../base/net/url-login.js";
import type { ModuleFolder } from "./types.js";

export const localVersion = "0.0.0-devel";

export const requiredFiles = ["cue.mod/module.cue", "timoni.cue", "values.cue"];

/** Checks that a path, or a `file://` URL, holds a module. */
export function openLocalModule(url: string, cwd: string): ModuleFolder {
  const path = localPath(url);
  const dir = resolve(cwd, path);
  if (path === "" || !entry(dir)?.isDirectory()) {
    throw new UserError({
      code: "MODULE_NOT_FOUND",
      message: `module not found at path ${shownUrl(path)}`,
      fix: "name a module's directory, or a registry address that starts with oci://",
    });
  }
  const missing = requiredFiles.find((file) => !entry(join(dir, file))?.isFile());
  if (missing) {
    throw new UserError({
      code: "MODULE_INCOMPLETE",
      message: `required file not found: ${join(dir, missing)}`,
      fix: 'a module holds cue.mod/module.cue, timoni.cue and values.cue; "timoni mod init" makes one',
    });
  }
  return { dir, label: path, repository: path, version: localVersion, digest: "unknown" };
}

function entry(path: string) {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
