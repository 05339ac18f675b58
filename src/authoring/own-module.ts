import { UserError } from "../base/errors.js";
import { openLocalModule } from "../module/local.js";
import type { ModuleFolder } from "../module/types.js";

/** Opens a module for the commands that take only a directory. */
export function openOwnModule(path: string, cwd: string): ModuleFolder {
  try {
    return openLocalModule(path, cwd);
  } catch (cause) {
    if (!(cause instanceof UserError) || cause.code !== "MODULE_NOT_FOUND") throw cause;
    const fix = `name a module's directory; "timoni mod pull" fetches a published one`;
    throw new UserError({ code: cause.code, message: cause.message, fix, cause });
  }
}
