import { join, relative } from "node:path";
import { UserError } from "../../base/errors.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import type { Traced } from "../../engine/cue/document.js";
import type { RenderContext } from "../../engine/context.js";
import { moduleRoot } from "../../module/files.js";
import { formatSource } from "../../module/format.js";
import type { BundleSource } from "../load/source.js";

export interface Edit {
  literal: Traced;
  text: string;
}

/** The new content of each file, formatted, by its path from the working directory. Nothing is written. */
export async function editFiles(
  edits: readonly Edit[],
  { files, moduleDir = "" }: BundleSource,
  context: RenderContext,
): Promise<Map<string, string>> {
  const byFile = new Map<string, Edit[]>();
  for (const edit of edits) {
    const { given, path } = edit.literal;
    const name =
      files[given]?.name ?? relative(context.cwd, join(moduleDir, path.slice(moduleRoot.length)));
    byFile.set(name, [...(byFile.get(name) ?? []), edit]);
  }
  const contents = new Map<string, string>();
  for (const [name, own] of byFile) {
    const stored = await readUserFile(name, context.cwd);
    // The engine saw a given file decoded, and an imported one as it is stored.
    const isGiven = own.some(({ literal }) => literal.given >= 0);
    let bytes = isGiven ? Buffer.from(decodeText(stored, name)) : stored;
    for (const { literal, text } of own.toSorted((a, b) => b.literal.start - a.literal.start)) {
      const { start, end } = literal;
      const old = bytes.subarray(start, end).toString();
      if (old.replace(/^[#"\s]+|[#"\s]+$/g, "") !== literal.text) throw staleError(name);
      const quoted = Buffer.from(JSON.stringify(text));
      bytes = Buffer.concat([bytes.subarray(0, start), quoted, bytes.subarray(end)]);
    }
    const formatted = await formatSource(decodeText(bytes, name), name, context);
    contents.set(name, stored.includes("\r\n") ? formatted.replaceAll("\n", "\r\n") : formatted);
  }
  return contents;
}

function staleError(file: string): UserError {
  return new UserError({
    code: "FILE_CHANGED",
    at: { file },
    message: "a version or digest is no longer where it was read, so nothing was written",
    fix: "write it without escapes, and run again once nothing else edits the file",
  });
}
