import { RE2JSSyntaxException } from "re2js";
import { compilePattern } from "../pattern.js";
import { toText } from "./core.js";
import { type Functions, integer, list, mismatch, refuse, text } from "./values.js";

/** CEL counts code points, where JavaScript counts UTF-16 units. */
const points = (value: unknown) => [...text(value)];

function offset(value: unknown, most: number, least = 0): number {
  const index = integer(value);
  return index >= least && index <= most ? index : refuse("index out of range");
}

/** Where `part` starts in `whole`, at every place. */
export function occurrences(whole: unknown, part: unknown): number[] {
  const [all, wanted] = [points(whole), points(part)];
  const starts = Array.from({ length: all.length - wanted.length + 1 }, (_, start) => start);
  return starts.filter((start) => wanted.every((point, index) => all[start + index] === point));
}

function matcher(value: unknown, pattern: unknown) {
  try {
    return compilePattern(text(pattern)).matcher(text(value));
  } catch (error) {
    if (error instanceof RE2JSSyntaxException) return refuse("an invalid regular expression");
    throw error;
  }
}

function findAll(value: unknown, pattern: unknown, limit: unknown = -1n): string[] {
  const found: string[] = [];
  const search = matcher(value, pattern);
  while (found.length !== integer(limit) && search.find()) found.push(search.group() ?? "");
  return found;
}

function split(value: unknown, separator: unknown, limit: unknown = -1n): string[] {
  const parts = separator === "" ? points(value) : text(value).split(text(separator));
  const most = integer(limit);
  if (most < 0 || most >= parts.length) return parts;
  return most === 0
    ? []
    : [...parts.slice(0, most - 1), parts.slice(most - 1).join(text(separator))];
}

function replace(value: unknown, old: unknown, fresh: unknown, limit: unknown = -1n): string {
  const parts = old === "" ? ["", ...points(value), ""] : text(value).split(text(old));
  const most = integer(limit);
  const joint = (index: number) => text(most < 0 || index <= most ? fresh : old);
  return parts.reduce((joined, part, index) => joined + joint(index) + part);
}

function display(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(displayItem).join(", ")}]`;
  if (!(value instanceof Map)) return value === null ? "null" : toText(value);
  const entries = [...value].map(([key, item]) => `${displayItem(key)}:${displayItem(item)}`);
  return `{${entries.sort().join(", ")}}`;
}

function displayItem(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : display(value);
}

const radixes = new Map(Object.entries({ d: 10, b: 2, o: 8, x: 16, X: 16 }));

function format(template: unknown, values: unknown): string {
  const queue = [...list(values)];
  return text(template).replace(/%(?:\.(\d+))?(.)/gs, (_, digits = "6", verb: string) => {
    if (verb === "%") return "%";
    const value = queue.shift();
    if (verb === "s") return display(value);
    if (verb === "f") return Number(value).toFixed(Number(digits));
    const radix = radixes.get(verb) ?? mismatch("%s, %d, %f, %b, %o and %x");
    const written =
      typeof value === "string" && radix === 16
        ? Buffer.from(value).toString("hex")
        : BigInt(typeof value === "boolean" ? value : toText(value)).toString(radix);
    return verb === "X" ? written.toUpperCase() : written;
  });
}

const matches = (value: unknown, pattern: unknown) => matcher(value, pattern).find();

export const stringFunctions: Functions = {
  matches,
  ".matches": matches,
  ".find": (value, pattern) => findAll(value, pattern, 1n)[0] ?? "",
  ".findAll": findAll,
  ".split": split,
  ".replace": replace,
  ".format": format,
  ".charAt": (value, index) => points(value)[offset(index, points(value).length)] ?? "",
  ".lowerAscii": (value) => text(value).replace(/[A-Z]+/g, (run) => run.toLowerCase()),
  ".upperAscii": (value) => text(value).replace(/[a-z]+/g, (run) => run.toUpperCase()),
  ".substring"(value, start, end) {
    const all = points(value);
    const from = offset(start, all.length);
    return all.slice(from, end === undefined ? undefined : offset(end, all.length, from)).join("");
  },
  "strings.quote": (value) => JSON.stringify(text(value)),
};
