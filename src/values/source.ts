import { resolve } from "node:path";
import { unlessAborted } from "../base/concurrency.js";
import { UserError } from "../base/errors.js";
import { isPipe } from "../base/fs/paths.js";
import { decodeText, encodingOf, readPipe, readUserFile } from "../base/fs/text-file.js";
import type { ValuesContext } from "./context.js";
import { decrypted } from "./encrypted.js";
import { checkAliases } from "./formats/aliases.js";
import { type Format, formatOfName, formatOfText, knownExtensions } from "./formats/detect.js";
import type { Reader } from "./input.js";
import type { DocumentTraits, SourceDocument } from "./pending.js";

export function isStoreAddress(source: string): boolean {
  return /^(etcd|consul|vault)(\+\w+)?:\/\//i.test(source);
}

/** Reads a file, a pipe, stdin (`-`) or a store. SOPS files come back decrypted. */
export async function readSource(
  source: string,
  reader: Reader,
  context: ValuesContext,
  fallback: { files?: Format; pipes?: Format } = {},
): Promise<SourceDocument[]> {
  if (isStoreAddress(source)) return (await import("./stores/read.js")).readStore(source, context);
  if (/^[a-z][\w+]+:\/\//i.test(source)) {
    throw new UserError({
      code: "VALUES_FORMAT",
      message: `values cannot be read from ${source.split("://")[0]}:// addresses`,
      fix: "name a file, or a store with etcd://, consul:// or vault://",
    });
  }
  const { bytes, ...traits } = await readBytes(source, reader, context);
  const named = formatOfName(source) ?? (traits.transient ? fallback.pipes : fallback.files);
  if (!named && !traits.transient) {
    throw new UserError({
      code: "VALUES_FORMAT",
      message: `unknown values file format for ${source}`,
      fix: `end its name in one of ${knownExtensions}`,
    });
  }
  const text = decodeText(bytes, traits.origin);
  const asSaved = !traits.transient && bytes.equals(Buffer.from(text));
  const document = { ...traits, text, format: named ?? formatOfText(text) };
  if (document.format.endsWith("yaml")) await checkAliases(text, traits.origin);
  return [await decrypted(document, context, asSaved ? resolve(context.cwd, source) : undefined)];
}

export async function readBytes(
  path: string,
  { readStdin }: Reader,
  context: ValuesContext,
): Promise<DocumentTraits & { bytes: Buffer }> {
  const { cwd, signal } = context;
  if ((path === "-" || path === "/dev/stdin") && readStdin) {
    return { origin: "stdin", transient: true, bytes: Buffer.from(await readStdin()) };
  }
  if (!isPipe(resolve(cwd, path))) return { origin: path, bytes: await readUserFile(path, cwd) };
  return {
    origin: path,
    transient: true,
    bytes: await unlessAborted(readPipe(path, context), signal),
  };
}

/** A file's content byte for byte. Only UTF-16 with a byte-order mark is converted. */
export function fileText({ bytes, origin }: { bytes: Buffer; origin: string }): string {
  const text = bytes.toString();
  const isExact = encodingOf(bytes) === "utf-8" && Buffer.from(text).equals(bytes);
  return isExact ? text : decodeText(bytes, origin);
}
