import { join, resolve } from "node:path";
import type { Context } from "../context.js";
import { homeDirectory } from "./paths.js";

/** Where the cache is, or undefined for none. An empty `chosen` turns it off. */
export function cacheLocation(
  chosen: string | undefined,
  { cwd, env }: Pick<Context, "cwd" | "env">,
): string | undefined {
  if (chosen !== undefined) return chosen ? resolve(cwd, chosen) : undefined;
  if (env.TIMONI_CACHING === "false" || env.TIMONI_CACHING === "0") return undefined;
  if (env.TIMONI_CACHE_DIR) return resolve(cwd, env.TIMONI_CACHE_DIR);
  const home = homeDirectory(env);
  return home && join(home, ".timoni", "cache");
}
