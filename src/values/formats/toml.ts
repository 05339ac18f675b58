import { parse, TomlDate, TomlError, type TomlValue } from "smol-toml";
import type { Place } from "../../base/errors.js";
import { limits } from "../../base/limits.js";
import type { ValueNode } from "../../engine/cue/layer.js";
import { checkDepth, type ValuePath } from "../path.js";
import { floatLiteral } from "./numbers.js";
import { Scanner, syntaxError } from "./scanner.js";

export function parseToml(text: string, file: string): ValueNode {
  let table: TomlValue;
  try {
    table = parse(text, { integersAsBigInt: true, maxDepth: limits.nesting });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The further lines of its message quote the file.
    const [message = ""] = error.message.replace(/^Invalid TOML document: /, "").split("\n");
    throw syntaxError({ file, line: error.line, column: error.column }, `invalid TOML: ${message}`);
  }
  const lines = keyLines(new Scanner(text, file));
  const convert = (value: TomlValue, path: ValuePath, above: Place): ValueNode => {
    const at = lines.get(JSON.stringify(path)) ?? above;
    checkDepth(path.length, at);
    if (typeof value === "string") return { kind: "string", text: value, at };
    if (value instanceof TomlDate) {
      return { kind: "string", text: value.toISOString().replace(".000", ""), at };
    }
    if (Array.isArray(value)) {
      return { kind: "list", items: value.map((v, i) => convert(v, [...path, i], at)), at };
    }
    if (typeof value === "object") {
      const fields = Object.entries(value).map(([name, field]) => ({
        name,
        value: convert(field, [...path, name], at),
      }));
      return { kind: "struct", fields, at };
    }
    const literal = typeof value === "number" ? floatLiteral(String(value)) : String(value);
    if (!literal) throw syntaxError(at, "values cannot hold inf or nan", "write it as a string");
    return { kind: "literal", text: literal, at };
  };
  return convert(table, [], { file });
}

/** Where each key of a valid document is first written, which the library does not say. */
function keyLines(scanner: Scanner): Map<string, Place> {
  const lines = new Map<string, Place>();
  const lengths = new Map<string, number>();
  let table: ValuePath = [];
  while ((scanner.takeAll(/\s+|#[^\n]*/y), !scanner.done)) {
    const at = scanner.place;
    const header = scanner.take(/\[{1,2}/y)?.[0];
    const keys = readKeys(scanner);
    const path = header ? [] : [...table];
    const descend = (step: string | number) => {
      checkDepth(path.push(step), at);
      if (!lines.has(JSON.stringify(path))) lines.set(JSON.stringify(path), at);
    };
    for (const [index, key] of keys.entries()) {
      descend(key);
      const id = JSON.stringify(path);
      if (header === "[[" && index === keys.length - 1) lengths.set(id, (lengths.get(id) ?? 0) + 1);
      const length = lengths.get(id);
      if (length) descend(length - 1);
    }
    if (header) table = path;
    skipStatement(scanner, header?.length ?? 0);
  }
  return lines;
}

function readKeys(scanner: Scanner): string[] {
  const source = scanner.takeAll(/[\w \t.-]+|"(?:[^"\\]|\\.)*"|'[^']*'/y);
  const keys = source.match(/[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*'/g) ?? [];
  return keys.map((key) => (/^["']/.test(key) ? String(parse(`key = ${key}`).key) : key));
}

const stringParts = new Map([
  ['"""', [/[^"\\]+|\\.|"(?!"")/sy, /"+/y]],
  ["'''", [/[^']+|'(?!'')/y, /'+/y]],
  ['"', [/[^"\\]+|\\./y, /"/y]],
  ["'", [/[^']+/y, /'/y]],
]);

function skipStatement(scanner: Scanner, depth: number): void {
  for (;;) {
    const token = scanner.take(/[^"'#[\]{}\n]+|#[^\n]*|"""|'''|./sy)?.[0];
    if (token === undefined || (token === "\n" && depth === 0)) return;
    if (token === "[" || token === "{") depth++;
    if (token === "]" || token === "}") depth--;
    const [content, end] = stringParts.get(token) ?? [];
    if (!content || !end) continue;
    scanner.takeAll(content);
    scanner.take(end);
  }
}
