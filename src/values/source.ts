import { statSync } from "node:fs";
import { resolve } from "node:path";
import { unlessAborted } from "../base/concurrency.js";
import type { Context } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { decodeText, readUserFile } from "../base/fs/text-file.js";
import type { ValueNode } from "../engine/cue/layer.js";
import { checkAliases } from "./formats/aliases.js";
import { type Format, formatOfName, formatOfText, knownExtensions } from "./formats/detect.js";

/** What reading needs besides a context. */
export interface Reader {
  readStdin?: () => Promise<Uint8Array>;
  /** A pipe can be read only once, so its bytes are kept here for further renders. */
  pipes?: Map<string, Promise<Buffer>>;
}

export interface ReadContext extends Context {
  /** Milliseconds allowed for each store and program. */
  readonly timeout?: number;
}

interface DocumentTraits {
  origin: string;
  secret?: boolean;
  transient?: boolean;
}

export type TextDocument = DocumentTraits & { format: Format | "cue-or-yaml"; text: string };

/** A file's text, or a store's keys. `under` are the keys that lead to a file in a store. */
export type SourceDocument =
  | (TextDocument & { under?: readonly string[] })
  | (DocumentTraits & { format: "keys"; root: ValueNode });

export function isStoreAddress(source: string): boolean {
  return /^(etcd|consul|vault)(\+\w+)?:\/\//i.test(source);
}

/** Reads a file, a pipe, stdin (`-`) or a store. SOPS files come back decrypted. */
export async function readSource(
  source: string,
  reader: Reader,
  context: ReadContext,
  fallback?: Format,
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
  const named = formatOfName(source) ?? fallback;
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

/** `path` is a file that holds exactly the document's text. */
export async function decrypted(
  document: TextDocument,
  context: ReadContext,
  path?: string,
): Promise<TextDocument> {
  if (!document.text.includes("ENC[AES256_GCM,")) return document;
  return (await import("./sops.js")).decryptSops(document, context, path);
}

export async function readBytes(
  path: string,
  { readStdin, pipes }: Reader,
  { cwd, signal }: ReadContext,
): Promise<DocumentTraits & { bytes: Buffer }> {
  if ((path === "-" || path === "/dev/stdin") && readStdin) {
    return { origin: "stdin", transient: true, bytes: Buffer.from(await readStdin()) };
  }
  if (!isPipe(resolve(cwd, path))) return { origin: path, bytes: await readUserFile(path, cwd) };
  const reading = pipes?.get(path) ?? readUserFile(path, cwd);
  pipes?.set(path, reading);
  return { origin: path, transient: true, bytes: await unlessAborted(reading, signal) };
}

function isPipe(path: string): boolean {
  if (/^\/(dev|proc\/\w+)\/fd\/\d+$/.test(path)) return true;
  try {
    const status = statSync(path);
    return !status.isFile() && !status.isDirectory();
  } catch {
    // Reading it says what is wrong.
    return false;
  }
}
