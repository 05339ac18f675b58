import type { Place } from "../../base/errors.js";
import type { ValueField, ValueNode } from "../../engine/cue/layer.js";
import { structOf, untypedText } from "../tree.js";
import { Scanner, syntaxError } from "./scanner.js";

const escapes = new Map(Object.entries({ n: "\n", r: "\r", t: "\t", f: "\f" }));

/** Java properties, as `java.util.Properties` loads them. */
export function parseProperties(text: string, file: string): ValueNode {
  const scanner = new Scanner(text.replaceAll("\r", "\n"), file);
  const fields: ValueField[] = [];
  while ((scanner.takeAll(/[ \t\f\n]+|[#!][^\n]*/y), !scanner.done)) {
    const at = scanner.place;
    const name = unescape(scanner.takeAll(/[^\\=: \t\f\n]+|\\\n[ \t\f]*|\\.?/sy), at);
    scanner.takeAll(/[ \t\f]+|\\\n/y);
    if (scanner.take(/[=:]/y)) scanner.takeAll(/[ \t\f]+|\\\n/y);
    const value = unescape(scanner.takeAll(/[^\\\n]+|\\.?/sy), at);
    if (name === "") throw syntaxError(at, "the line has no key");
    fields.push({ name, value: untypedText(value, at) });
  }
  return structOf(fields, { file });
}

function unescape(text: string, at: Place): string {
  return text.replace(/\\(u[\da-fA-F]{4}|\n[ \t\f]*|.?)/gs, (_, escape: string) => {
    if (escape === "u") {
      throw syntaxError(at, "\\u needs four hexadecimal digits", "write a backslash as \\\\");
    }
    if (escape.startsWith("u")) return String.fromCharCode(parseInt(escape.slice(1), 16));
    return escape.startsWith("\n") ? "" : (escapes.get(escape) ?? escape);
  });
}
