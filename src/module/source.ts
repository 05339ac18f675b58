import type { ModuleContext } from "./context.js";
import { openLocalModule } from "./local.js";
import type { ModuleSource } from "./types.js";

/** Where a module is: a path, `file://PATH` or `oci://HOST/REPO`. */
export interface ModuleLocation {
  url: string;
  version?: string;
  digest?: string;
}

export async function openModule(
  location: ModuleLocation,
  context: ModuleContext,
): Promise<ModuleSource> {
  return openLocalModule(location.url, context.cwd);
}
