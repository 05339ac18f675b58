import { join } from "node:path";
import { compareText } from "../base/data/json.js";
import { UserError } from "../base/errors.js";

/** Lists what an export has written. It has no extension, so that no controller reads it. */
export const indexFile = ".timoni-export";
const indexHead =
  "# The files that timoni bundle export wrote here. It changes and removes no others.";

/** What a path in the index may look like. It cannot lead out of the folder, or into `.git`. */
const exportedPath = /^(\w[\w.-]*\/)*\w[\w.-]*\.yaml$/;

export function formatIndex(owner: string, paths: Iterable<string>): string {
  return [indexHead, `# ${owner}`, ...[...new Set(paths)].sort(compareText), ""].join("\n");
}

export function parseIndex(text: string, owner: string, dir: string): string[] {
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.trim());
  const file = join(dir, indexFile);
  const stray = lines.findIndex((it) => it && !it.startsWith("#") && !exportedPath.test(it));
  if (stray >= 0) {
    throw new UserError({
      code: "EXPORT_FOLDER",
      at: { file, line: stray + 1 },
      message: "this is not the path of an exported file",
      fix: "remove the line; after a merge conflict, keep the paths of both sides",
    });
  }
  const earlier = lines.find((line) => line.startsWith("# bundle "))?.slice(2);
  if (earlier !== owner) {
    throw folderError(
      `${dir} holds the export of ${earlier ?? "an unknown bundle"}, not of ${owner}`,
      `choose another --output-dir, or to replace that export, write "# ${owner}" as line 2 of ${file}`,
    );
  }
  return lines.filter((line) => exportedPath.test(line));
}

export function folderError(message: string, fix: string): UserError {
  return new UserError({ code: "EXPORT_FOLDER", message, fix });
}
