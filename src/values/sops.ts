import { UserError } from "../base/errors.js";
import { decodeText } from "../base/fs/text-file.js";
import { runProgram } from "../base/run-program.js";
import { type ValuesContext, withinTimeout } from "./context.js";
import { formatOfText } from "./formats/detect.js";
import type { TextDocument } from "./pending.js";

/** SOPS's name for the way in which it has stored the text, if it has. */
function storedAs(text: string): "yaml" | "json" | "dotenv" | undefined {
  if (/^sops_mac=ENC\[/m.test(text)) return "dotenv";
  if (/^\s*\{/.test(text))
    return /"sops":\s*\{/.test(text) && /"mac":\s*"ENC\[/.test(text) ? "json" : undefined;
  return /^sops:/m.test(text) && /^ +mac: ["']?ENC\[/m.test(text) ? "yaml" : undefined;
}

/** Decrypts through the `sops` program's stdout. Text that is not from SOPS is left as it is. */
export async function decryptSops(
  document: TextDocument,
  context: ValuesContext,
  path: string | undefined,
): Promise<TextDocument> {
  const { origin } = document;
  const stored = storedAs(document.text);
  if (!stored) return document;
  // A format that SOPS does not know is encrypted whole, into the one JSON field "data".
  const isWhole =
    stored === "json" && /^\s*\{\s*"data":\s*"ENC\[[^"]*",\s*"sops":/.test(document.text);
  const isNamed = !document.transient;
  const type = isWhole && !(isNamed && document.format === "json") ? "binary" : stored;
  const types = ["--input-type", type, "--output-type", type];
  // Only `sops decrypt`, from 3.10 on, reads stdin.
  const call = path
    ? { args: ["--decrypt", ...types, path] }
    : { args: ["decrypt", ...types], input: document.text };
  const missingFix = `${origin} is encrypted with SOPS: install sops from https://getsops.io`;
  const { code, stdout, stderr } = await withinTimeout(context, `decrypting ${origin}`, (limited) =>
    runProgram({ program: "sops", missingFix, ...call }, limited),
  );
  if (code !== 0) {
    const lines = stderr.split("\n").map((line) => line.trim());
    throw new UserError({
      code: "SOPS",
      message: `sops cannot decrypt ${origin}`,
      notes: lines.filter(Boolean).slice(0, 20),
      fix: `give sops one of the file's keys, and try "sops decrypt" on it`,
    });
  }
  const plain = decodeText(Buffer.from(stdout), origin);
  const text = type === "dotenv" ? quoteValues(plain) : plain;
  const format =
    type !== "binary"
      ? ({ dotenv: "env", yaml: "yaml", json: "json" } as const)[type]
      : isNamed
        ? document.format
        : formatOfText(text);
  return { ...document, text, format, secret: true };
}

/**
 * SOPS's `.env` has no quotes and no comments after a value, and its one escape is `\n`. Each value
 * is quoted here, so that it is read as `sops exec-env` gives it.
 */
function quoteValues(text: string): string {
  const quote = (value: string) => value.replace(/"|\\(?!n)/g, "\\$&").replaceAll("\r", "\\r");
  const lines = text.split("\n");
  return lines
    .map((line) =>
      line.replace(
        /^([^#=][^=]*=)(.*)$/s,
        (_, name: string, value: string) => `${name}"${quote(value)}"`,
      ),
    )
    .join("\n");
}
