import { isUtf8 } from "node:buffer";
import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { compareText } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { fileError } from "../base/fs/file-errors.js";
import { decodeText, readTextFile } from "../base/fs/text-file.js";
import { formatBytes, limitError, limits } from "../base/limits.js";
import { kindOnDisk } from "../engine/file-view.js";
import { Refusal, refuse } from "./refusals.js";

export interface SourceFile {
  /** As the user would type it. */
  label: string;
  /** The POSIX path below the directory that was named, by which ytt templates load it. */
  path: string;
  format: "yaml" | "starlark" | "other";
  /** A file of another format is not opened before a template asks for it. */
  read(): string;
}

interface SourceContext {
  cwd: string;
  readStdin: () => Promise<Uint8Array>;
}

/** Reads files, directories and `-`, in the order given and a directory's files by path. */
export async function readSourceFiles(
  sources: readonly string[],
  { cwd, readStdin }: SourceContext,
): Promise<SourceFile[]> {
  const files: SourceFile[] = [];
  for (const source of new Set(sources)) {
    if (source === "-") {
      const text = decodeText(await readStdin(), "stdin");
      files.push({ label: "stdin", path: "stdin.yml", format: "yaml", read: () => text });
    } else if (/^https?:\/\//.test(source)) {
      const fix = "download it first, or pipe it in with -f -";
      throw new UserError({ code: "FILE", message: "a source cannot be a URL", fix });
    } else if (kindOnDisk(resolve(cwd, source)) === "d") {
      for (const path of listFiles(source, cwd)) {
        files.push(await readSource(join(source, path), path, formatOf(path) ?? "other", cwd));
      }
    } else {
      const format = formatOf(source) ?? (/\.txt$/i.test(source) ? "other" : "yaml");
      files.push(await readSource(source, basename(source), format, cwd));
    }
  }
  return files;
}

function formatOf(path: string): SourceFile["format"] | undefined {
  if (/\.star$/i.test(path)) return "starlark";
  return /\.(ya?ml|json)$/i.test(path) ? "yaml" : undefined;
}

async function readSource(label: string, path: string, format: SourceFile["format"], cwd: string) {
  const text = format === "other" ? undefined : await readTextFile(label, cwd);
  return { label, path, format, read: () => text ?? readExactly(label, cwd) };
}

function readExactly(label: string, cwd: string): string {
  try {
    if (statSync(resolve(cwd, label)).size > limits.fileBytes) {
      throw limitError(`${label} is larger than`, formatBytes(limits.fileBytes));
    }
    const content = readFileSync(resolve(cwd, label));
    return isUtf8(content) ? content.toString() : refuse({ file: label }, "a binary file");
  } catch (error) {
    throw error instanceof Refusal ? error : fileError("read", label, error);
  }
}

/** Leaves out what is hidden, such as `.git` and `.github`. */
function listFiles(dir: string, cwd: string): string[] {
  const paths: string[] = [];
  const visit = (path: string, above: readonly string[]) => {
    const full = resolve(cwd, dir, path);
    try {
      const info = statSync(full);
      if (info.isFile() && paths.push(path) > limits.archiveEntries) {
        throw limitError(`${dir} has more files than`, String(limits.archiveEntries));
      }
      if (!info.isDirectory() || above.includes(realpathSync(full))) return;
      for (const name of readdirSync(full).filter((entry) => !entry.startsWith("."))) {
        visit(path ? `${path}/${name}` : name, [...above, realpathSync(full)]);
      }
    } catch (error) {
      throw fileError("read", join(dir, path), error);
    }
  };
  visit("", []);
  return paths.sort(compareText);
}
