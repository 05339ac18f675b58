import { join } from "node:path";
import { UserError } from "../../base/errors.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { ModuleFolder } from "../../module/types.js";

export async function readReadme({ dir, label }: ModuleFolder): Promise<string> {
  const path = join(dir, "README.md");
  if (kindOnDisk(path) !== "f") {
    const fix = `"timoni mod show config" describes its values`;
    throw new UserError({ code: "NO_README", message: `module ${label} has no README.md`, fix });
  }
  const bytes = await readUserFile(path, dir);
  return bytes.includes(0) ? decodeText(bytes, "README.md") : bytes.toString();
}
