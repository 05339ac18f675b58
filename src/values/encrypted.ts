import type { ValuesContext } from "./context.js";
import type { TextDocument } from "./pending.js";

/** `path` is a file that holds exactly the document's text. */
export async function decrypted(
  document: TextDocument,
  context: ValuesContext,
  path?: string,
): Promise<TextDocument> {
  if (!document.text.includes("ENC[AES256_GCM,")) return document;
  return (await import("./sops.js")).decryptSops(document, context, path);
}
