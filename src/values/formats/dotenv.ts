import type { ValueField, ValueNode } from "../../engine/cue/layer.js";
import { structOf, untypedText } from "../tree.js";
import { Scanner, syntaxError } from "./scanner.js";

const escapes = new Map(Object.entries({ n: "\n", r: "\r", t: "\t", "\n": "" }));

/** A `.env` file. Nothing in it is expanded, and a line that cannot be read is an error. */
export function parseDotenv(text: string, file: string): ValueNode {
  const scanner = new Scanner(text, file);
  const fields: ValueField[] = [];
  while ((scanner.takeAll(/\s+|#[^\n]*/y), !scanner.done)) {
    const at = scanner.place;
    const name = scanner.take(/(?:export[ \t]+)?([^\s=#"']+)[ \t]*=/y)?.[1];
    if (!name) {
      const fix = "put a value that has several lines in quotes, or start a comment with #";
      throw syntaxError(at, "expected NAME=VALUE", fix);
    }
    fields.push({ name, value: untypedText(readValue(scanner, name), at) });
  }
  return structOf(fields, { file });
}

function readValue(scanner: Scanner, name: string): string {
  const at = scanner.place;
  const quote = scanner.take(/[ \t]*(["'])/y)?.[1];
  if (!quote) return (scanner.take(/[^\n]*/y)?.[0].split(/[ \t]#/, 1)[0] ?? "").trim();
  const value =
    quote === "'"
      ? // A shell's way to write a quote within quotes.
        scanner.takeAll(/[^']+|'\\''/y).replaceAll("'\\''", "'")
      : scanner
          .takeAll(/[^"\\]+|\\./sy)
          .replace(/\\([nrt\n"\\$`])/g, (_, char: string) => escapes.get(char) ?? char);
  if (!scanner.take(/["']/y)) {
    throw syntaxError(at, `the quote that opens the value of ${name} is never closed`);
  }
  if (!scanner.take(/[ \t]*(#[^\n]*)?(\n|$)/y)) {
    const fix = 'within double quotes, write a quote as \\"';
    throw syntaxError(scanner.place, `text follows the closing quote of ${name}`, fix);
  }
  return value;
}
