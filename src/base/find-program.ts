import { accessSync, constants, statSync } from "node:fs";
import { posix, win32 } from "node:path";
import type { Environment } from "./context.js";

/**
 * The file that a program's name stands for on `PATH`, as Go's `exec.LookPath` finds it. A name
 * with a directory is returned as it is. The working directory is never searched, not even on
 * Windows, where a checkout could otherwise bring its own `aws.cmd`.
 */
export function findProgram(
  name: string,
  env: Environment,
  platform: string = process.platform,
  isProgram: (path: string) => boolean = isExecutable,
): string | undefined {
  const windows = platform === "win32";
  if ((windows ? /[/\\:]/ : /\//).test(name)) return name;
  const read = (wanted: string) =>
    windows ? Object.entries(env).find(([key]) => key.toUpperCase() === wanted)?.[1] : env[wanted];
  const { isAbsolute, join, extname } = windows ? win32 : posix;
  const added = (read("PATHEXT") || ".COM;.EXE;.BAT;.CMD").toLowerCase().split(";").filter(Boolean);
  const endings = !windows ? [""] : extname(name) ? ["", ...added] : added;
  return splitPathList(read("PATH") ?? (windows ? "" : "/usr/bin:/bin"), platform)
    .filter((dir) => isAbsolute(dir))
    .flatMap((dir) => endings.map((ending) => join(dir, name + ending)))
    .find((path) => isProgram(path));
}

/** The entries of a list such as `PATH` or `KUBECONFIG`. On Windows they may be quoted. */
export function splitPathList(list: string, platform: string = process.platform): string[] {
  const entries = platform === "win32" ? list.match(/(?:"[^"]*"?|[^;"])+/g) : list.split(":");
  const unquote = (entry: string) => (platform === "win32" ? entry.replaceAll('"', "") : entry);
  return (entries ?? []).map(unquote).filter(Boolean);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
