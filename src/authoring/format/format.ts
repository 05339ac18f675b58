import type { Context } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import type { EngineContext } from "../../engine/engine.js";
import { formatSource } from "../../module/format.js";
import { findCueFiles } from "./files.js";

export interface FormatOptions {
  /** Files and directories; `-` is stdin. */
  paths: readonly string[];
  /** Whether to leave files as they are. */
  dryRun: boolean;
  readStdin: () => Promise<Buffer>;
}

export type FormatResult = { path: string } & (
  { before: string; after: string } | { error: UserError }
);

/** Formats each file in turn. One that fails does not stop the others. */
export async function* formatFiles(
  { paths, dryRun, readStdin }: FormatOptions,
  context: Context & EngineContext,
): AsyncGenerator<FormatResult> {
  const formatFile = async (path: string) => {
    const bytes = path === "-" ? await readStdin() : await readUserFile(path, context.cwd);
    const before = bytes.toString();
    const after = await formatSource(decodeText(bytes, path), path, context);
    if (after !== before && !dryRun && path !== "-") await replaceFile(path, context.cwd, after);
    return { path, before, after };
  };
  for (const path of await findCueFiles(paths, context.cwd)) {
    yield await formatFile(path).catch((error: unknown) => {
      context.signal.throwIfAborted();
      if (error instanceof UserError) return { path, error };
      throw error;
    });
  }
}
