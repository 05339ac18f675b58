import type { Place } from "../../base/errors.js";
import type { ValueField, ValueNode } from "../../engine/cue/layer.js";
import { checkDepth } from "../path.js";
import { structOf } from "../tree.js";
import { floatLiteral } from "./numbers.js";
import { Scanner, syntaxError } from "./scanner.js";

const blank = /\s+|(?:#|\/\/)[^\n]*|\/\*.*?\*\//sy;
const blankInLine = /[ \t]+|(?:#|\/\/)[^\n]*|\/\*.*?\*\//sy;
const identifier = /[\p{L}_][\p{L}\p{N}_-]*/uy;
const escapes = new Map(Object.entries({ n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\" }));

/** HCL attributes whose values are literal: no references, calls, operators or templates. */
export function parseTfvars(text: string, file: string): ValueNode {
  return structOf(readFields(new Scanner(text, file), 0), { file });
}

function notLiteral(at: Place) {
  const fix = "write a string, number, bool, null, list or object; expressions are not evaluated";
  return syntaxError(at, "expected a literal value", fix);
}

function readFields(scanner: Scanner, depth: number): ValueField[] {
  const start = scanner.place;
  const fields = new Map<string, ValueField>();
  while ((scanner.takeAll(blank), depth === 0 ? !scanner.done : !scanner.take(/\}/y))) {
    if (scanner.done) throw syntaxError(start, "this { is never closed");
    const at = scanner.place;
    const name = scanner.take(/"/y)
      ? readString(scanner)
      : (scanner.take(identifier) ?? scanner.take(/\d+/y))?.[0];
    scanner.takeAll(blankInLine);
    if (name === undefined || !scanner.take(depth === 0 ? /=/y : /[=:]/y)) {
      throw syntaxError(at, "expected NAME = VALUE", "write a block as NAME = { ... }");
    }
    if (depth === 0 && fields.has(name)) throw syntaxError(at, `${name} is set twice`, "keep one");
    scanner.takeAll(blankInLine);
    fields.set(name, { name, value: readValue(scanner, depth + 1) });
    scanner.takeAll(blankInLine);
    if (!scanner.take(depth === 0 ? /\n|$/y : /[,\n]|(?=\})|$/y)) throw notLiteral(scanner.place);
  }
  return [...fields.values()];
}

function readValue(scanner: Scanner, depth: number): ValueNode {
  const at = scanner.place;
  checkDepth(depth, at);
  if (scanner.take(/"/y)) return { kind: "string", text: readString(scanner), at };
  if (scanner.take(/\{/y)) return structOf(readFields(scanner, depth), at);
  if (scanner.take(/\[/y)) return { kind: "list", items: readItems(scanner, depth), at };
  const [, dash, marker] = scanner.take(/<<(-?)([\w-]+)[ \t]*\n/y) ?? [];
  if (marker) return { kind: "string", text: readHeredoc(scanner, marker, dash === "-"), at };
  const word = scanner.take(/(?:true|false|null|-?\d+(?:\.\d+)?(?:[eE][-+]?\d{1,4})?)\b/y)?.[0];
  if (!word) throw notLiteral(at);
  const text = /^-?\d+$/.test(word) ? String(BigInt(word)) : (floatLiteral(word) ?? word);
  return { kind: "literal", text, at };
}

function readItems(scanner: Scanner, depth: number): ValueNode[] {
  const start = scanner.place;
  const items: ValueNode[] = [];
  while ((scanner.takeAll(blank), !scanner.take(/\]/y))) {
    if (scanner.done) throw syntaxError(start, "this [ is never closed");
    items.push(readValue(scanner, depth + 1));
    scanner.takeAll(blank);
    if (!scanner.take(/,|(?=\])|$/y)) throw syntaxError(scanner.place, "expected , or ]");
  }
  return items;
}

function readString(scanner: Scanner): string {
  const at = scanner.place;
  const source = scanner.takeAll(/[^"\\\n]+|\\./y);
  if (!scanner.take(/"/y)) throw syntaxError(at, "the string is not closed on its line");
  return withoutTemplates(source, at).replace(
    /\\(u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|.)/g,
    (_, escape: string) => {
      if (escape.length > 1) return String.fromCodePoint(parseInt(escape.slice(1), 16));
      const char = escapes.get(escape);
      if (!char) throw syntaxError(at, "unknown escape in a string", "write a backslash as \\\\");
      return char;
    },
  );
}

function readHeredoc(scanner: Scanner, marker: string, indented: boolean): string {
  const at = scanner.place;
  const lines: string[] = [];
  for (;;) {
    const line = scanner.take(/[^\n]*/y)?.[0] ?? "";
    if (line.trim() === marker) break;
    if (!scanner.take(/\n/y)) throw syntaxError(at, `no line ${marker} ends this text`);
    lines.push(line);
  }
  const margins = lines.map((line) => line.search(/\S/)).filter((margin) => margin >= 0);
  const margin = indented ? margins.reduce((a, b) => Math.min(a, b), Infinity) : 0;
  const text = lines.map((line) => `${/\S/.test(line) ? line.slice(margin) : line}\n`).join("");
  return withoutTemplates(text, at);
}

function withoutTemplates(text: string, at: Place): string {
  return text.replace(/\$\$\{|%%\{|[$%]\{/g, (opening) => {
    if (opening.length === 3) return opening.slice(1);
    const fix = `write ${opening[0]}${opening} for the text itself`;
    throw syntaxError(at, "templates are not evaluated", fix);
  });
}
