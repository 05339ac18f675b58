import { readdirSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { compareText } from "../base/data/json.js";
import { type Place, UserError } from "../base/errors.js";
import { fileError } from "../base/fs/file-errors.js";
import { isPipe } from "../base/fs/paths.js";
import { decodeText, readTextFile } from "../base/fs/text-file.js";
import { kindOnDisk } from "../engine/file-view.js";

type Format = "cue" | "yaml" | "json";

/** One of the files of a bundle or a runtime. */
export interface DocumentFile {
  /** Its path as it was typed, or `stdin`. */
  name: string;
  format: Format;
  text: string;
  /** What its relative paths start from, itself perhaps relative to the working directory. */
  dir: string;
  /** It came from stdin or a pipe, so nothing made from it may reach the disk. */
  transient: boolean;
}

const formats = new Map<string, Format>([
  [".cue", "cue"],
  [".json", "json"],
  [".yaml", "yaml"],
  [".yml", "yaml"],
]);

/** Reads each path once. `-` is stdin, and a directory stands for the files directly in it. */
export async function readDocumentFiles(
  paths: readonly string[],
  { cwd, readStdin }: { cwd: string; readStdin?: () => Promise<Uint8Array> },
): Promise<DocumentFile[]> {
  const files: DocumentFile[] = [];
  for (const path of new Set(paths.flatMap((it) => expandDirectory(it, cwd)))) {
    if (path === "-") {
      if (!readStdin) throw formatError("stdin cannot be read here", "name a file");
      const text = decodeText(await readStdin(), "stdin");
      files.push({ name: "stdin", format: guessFormat(text), text, dir: ".", transient: true });
      continue;
    }
    const transient = isPipe(resolve(cwd, path));
    const text = await readTextFile(path, cwd);
    const format = formats.get(extname(path).toLowerCase()) ?? (transient && guessFormat(text));
    if (!format) {
      const message = `unsupported file extension: ${extname(path) || "none"}`;
      throw formatError(message, "end the name in .cue, .yaml, .yml or .json", path);
    }
    const dir = transient ? "." : dirname(path);
    files.push({ name: path, format, text, dir, transient });
  }
  return files.map(withLineFeeds);
}

/** In the order of their names. As in CUE, a name that starts with `.` or `_` is passed over. */
function expandDirectory(path: string, cwd: string): string[] {
  const dir = resolve(cwd, path);
  if (path === "-" || path === "" || kindOnDisk(dir) !== "d") return [path];
  let names: string[];
  try {
    names = readdirSync(dir);
  } catch (error) {
    throw fileError("list", path, error);
  }
  const files = names.filter(
    (name) =>
      !/^[._]/.test(name) &&
      formats.has(extname(name).toLowerCase()) &&
      kindOnDisk(join(dir, name)) !== "d",
  );
  if (files.length > 0) return files.sort(compareText).map((name) => join(path, name));
  const message = "the directory has no .cue, .yaml, .yml or .json file";
  throw formatError(message, "name the directory that holds the files themselves", path);
}

/** What a relative path that is written at `at` starts from. */
export function directoryOf(at: Place | undefined, files: readonly DocumentFile[]): string {
  return files.find((file) => file.name === at?.file)?.dir ?? dirname(at?.file ?? ".");
}

/** A stray carriage return ends a line in YAML, and CUE's reader of it loses count. */
function withLineFeeds(file: DocumentFile): DocumentFile {
  return file.format === "yaml" ? { ...file, text: file.text.replaceAll("\r", "\n") } : file;
}

function formatError(message: string, fix: string, file?: string): UserError {
  return new UserError({ code: "FILE_FORMAT", message, fix, at: file ? { file } : undefined });
}

/**
 * Tells YAML from CUE, which also reads JSON. Trying one parser and then the other will not do,
 * since much YAML parses as CUE with another meaning.
 */
export function guessFormat(text: string): "cue" | "yaml" {
  const startsAsYaml = /^\s*(---|%YAML|#(\s|#|$))/.test(text);
  const hasBlock = /^["']?(bundle|runtime)["']?:[ \t]*(#.*)?\n(\s*#.*\n)*\s* [^\s{/]/m.test(text);
  return startsAsYaml || hasBlock ? "yaml" : "cue";
}
