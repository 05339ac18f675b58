import { join } from "node:path";
import { UserError } from "../../base/errors.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import type { FetchedChart } from "../../chart/types.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { ModuleFolder } from "../../module/types.js";

export async function readReadme(source: ModuleFolder | FetchedChart): Promise<string> {
  const bytes = await readmeOf(source);
  if (bytes) return bytes.includes(0) ? decodeText(bytes, "README.md") : bytes.toString();
  const message = `${"files" in source ? "chart" : "module"} ${source.label} has no README.md`;
  const fix = `"timoni mod show config" describes its values`;
  throw new UserError({ code: "NO_README", message, fix });
}

async function readmeOf(source: ModuleFolder | FetchedChart) {
  if ("files" in source)
    return [...source.files].find(([name]) => /^readme(\.md|\.txt)?$/i.test(name))?.[1];
  const path = join(source.dir, "README.md");
  return kindOnDisk(path) === "f" ? readUserFile(path, source.dir) : undefined;
}
