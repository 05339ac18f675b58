import { createReadStream, readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import type { Context } from "../context.js";
import { UserError } from "../errors.js";
import { formatBytes, limitError, limits } from "../limits.js";
import { fileError } from "./file-errors.js";

/** Collects a stream, which may be endless, up to a size. */
export async function readBounded(
  stream: AsyncIterable<Uint8Array>,
  name: string,
  limit: number = limits.fileBytes,
): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > limit) throw tooLarge(name, limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function tooLarge(name: string, limit: number): UserError {
  return limitError(`${name} is larger than`, formatBytes(limit));
}

/** Reads a file or a pipe that the user named. Errors show `path` as it was typed. */
export async function readUserFile(path: string, cwd: string): Promise<Buffer> {
  try {
    const file = resolve(cwd, path);
    const stats = statSync(file);
    if (stats.size > limits.fileBytes) throw tooLarge(path, limits.fileBytes);
    // A pipe, a device or a file in /proc tells no size, and may never end.
    if (stats.isFile() && stats.size > 0) return readFileSync(file);
    return await readBounded(createReadStream(file), path);
  } catch (error) {
    throw fileError("read", path, error);
  }
}

/** Reads UTF-8, or UTF-16 with a byte-order mark. It drops the mark, and turns CR(LF) into LF. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes);
  // ASCII in UTF-16 is also valid UTF-8, with a NUL beside each character.
  if (encoding === "utf-8" && bytes.includes(0)) {
    throw new UserError({
      code: "ENCODING",
      at: { file: name },
      message: "the text has NUL bytes, so it is binary, or UTF-16 without a byte-order mark",
      fix: "save it as UTF-8",
    });
  }
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    const [before = ""] = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1);
    throw new UserError({
      code: "ENCODING",
      at: { file: name, line: before.split("\n").length },
      message: `the text is not valid ${encoding.toUpperCase()}`,
      fix: "save it as UTF-8",
      cause,
    });
  }
  checkItems(text, name);
  return text.replaceAll(text.includes("\n") ? "\r\n" : "\r", "\n");
}

/** A parser takes hundreds of bytes for each item, so a file within the size limit can exhaust memory. */
function checkItems(text: string, name: string): void {
  if (text.length <= limits.fileItems) return;
  const itemStart = /\r\n?|[\n,[{]|[-?:] /g;
  for (let count = 0; itemStart.test(text);) {
    if (++count <= limits.fileItems) continue;
    throw limitError(`${name} has more lines and items than`, `${limits.fileItems}`, "split it");
  }
}

export async function readTextFile(path: string, cwd: string): Promise<string> {
  return decodeText(await readUserFile(path, cwd), path);
}

/** The encoding that a byte-order mark names, and otherwise UTF-8. */
export function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}

const pipesRead = () => new Map<string, Promise<Buffer>>();

/** Reads a pipe. Later calls in the same run give the same bytes. */
export function readPipe(path: string, { cwd, scope }: Pick<Context, "cwd" | "scope">) {
  const pipes = scope.shared(pipesRead);
  const bytes = pipes.get(path) ?? readUserFile(path, cwd);
  pipes.set(path, bytes);
  return bytes;
}
