import { readdir, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { compareText } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";

const skippedFolder = /^(cue\.mod$|[._])/;

/** The CUE files that the arguments of `fmt` name, each once, as paths that start as typed. */
export async function findCueFiles(paths: readonly string[], cwd: string): Promise<string[]> {
  const found = new Map<string, string>();
  const walk = async (dir: string) => {
    const entries = await readdir(resolve(cwd, dir), { withFileTypes: true }).catch((error) => {
      throw fileError("list", dir, error);
    });
    for (const entry of entries.sort((a, b) => compareText(a.name, b.name))) {
      const path = join(dir, entry.name);
      if (entry.isDirectory() && !skippedFolder.test(entry.name)) await walk(path);
      if (entry.isFile() && entry.name.endsWith(".cue")) found.set(resolve(cwd, path), path);
    }
  };

  for (const typed of paths) {
    const path = typed.replace(/(^|[/\\])\.\.\.$/, "$1") || ".";
    if (path === "-") {
      found.set(path, path);
      continue;
    }
    const info = await stat(resolve(cwd, path)).catch((error) => {
      throw fileError("read", typed, error);
    });
    if (info.isDirectory()) await walk(path);
    else if (path.endsWith(".cue")) found.set(resolve(cwd, path), path);
    else {
      const fix = "name .cue files, or directories that hold them";
      throw new UserError({ code: "NOT_CUE", message: `not a CUE file: ${typed}`, fix });
    }
  }
  return [...found.values()];
}
