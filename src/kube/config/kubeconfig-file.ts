import { dirname, resolve } from "node:path";
import { type Document, isNode, LineCounter, parseDocument } from "yaml";
import { dig, isObject, type Json, type JsonObject } from "../../base/data/json.js";
import { type Place, UserError } from "../../base/errors.js";

export interface KubeconfigSource {
  /** Absolute. */
  path: string;
  document: Document;
  lines: LineCounter;
}

/**
 * A map in a kubeconfig. Fields are checked as they are read, so a fault in an entry that is not
 * used stops nothing. No error shows a field's value: it may be a credential.
 */
export class Section {
  constructor(
    readonly source: KubeconfigSource,
    readonly keys: readonly (string | number)[],
    readonly data: JsonObject,
  ) {}

  /** Empty if absent. */
  text(key: string): string {
    const value = dig(this.data, key) ?? "";
    if (typeof value === "string") return value;
    throw this.error(key, `${key} must be a string`, "put it in quotes");
  }

  flag(key: string): boolean {
    const value = dig(this.data, key) ?? false;
    if (typeof value === "boolean") return value;
    // kubectl reads YAML 1.1.
    if (typeof value === "string" && /^(y|yes|on|n|no|off)$/i.test(value))
      return /^(y|on)/i.test(value);
    throw this.error(key, `${key} must be true or false`, "write it without quotes");
  }

  /** A path, which is relative to the kubeconfig. Empty if absent. */
  file(key: string): string {
    const path = this.text(key);
    return path && resolve(dirname(this.source.path), path);
  }

  texts(key: string): string[] {
    const items = this.list(key);
    if (items.every((item) => typeof item === "string")) return items;
    throw this.error(key, `${key} must be a list of strings`, "put its items in quotes");
  }

  child(key: string): Section | undefined {
    const value = dig(this.data, key) ?? undefined;
    if (value === undefined) return undefined;
    if (isObject(value)) return new Section(this.source, [...this.keys, key], value);
    throw this.error(key, `${key} must be a map`);
  }

  children(key: string): Section[] {
    return this.list(key).map((item, index) => {
      if (isObject(item)) return new Section(this.source, [...this.keys, key, index], item);
      throw this.error(key, `${key} must be a list of maps`);
    });
  }

  /** Where the field is, or else this map. */
  place(key: string): Place {
    const { document, lines, path } = this.source;
    const node = [[...this.keys, key], this.keys]
      .map((keys) => document.getIn(keys, true))
      .find(isNode);
    return { file: path, line: node?.range ? lines.linePos(node.range[0]).line : undefined };
  }

  error(key: string, message: string, fix = "correct the kubeconfig"): UserError {
    return new UserError({ code: "KUBECONFIG", at: this.place(key), message, fix });
  }

  private list(key: string): Json[] {
    const value = dig(this.data, key) ?? [];
    if (Array.isArray(value)) return value;
    throw this.error(key, `${key} must be a list`);
  }
}

export function parseKubeconfig(text: string, path: string): Section {
  const { document, lines } = parseLeniently(text.replace(/\r\n?/g, "\n"));
  const refuse = (reason: string, offset?: number) => {
    const at = { file: path, line: offset === undefined ? undefined : lines.linePos(offset).line };
    const message = `this is not a valid kubeconfig: ${reason}`;
    return new UserError({
      code: "KUBECONFIG",
      at,
      message,
      fix: "correct it, or name another with --kubeconfig",
    });
  };
  // The parser's own messages quote the text, so only its codes are shown.
  const fault = firstFault(document);
  if (fault) {
    throw refuse(`bad YAML (${fault.code.toLowerCase().replaceAll("_", " ")})`, fault.pos[0]);
  }
  let data: unknown;
  try {
    data = document.toJS() ?? {};
  } catch {
    throw refuse("its YAML aliases cannot be expanded");
  }
  if (!isObject(data)) throw refuse("it must be a map of clusters, users and contexts");
  return new Section({ path, document, lines }, [], data);
}

function firstFault(document: Document) {
  return document.errors.find(({ code }) => code !== "MULTIPLE_DOCS");
}

/** Go's YAML reader does not ask that quoted text or a `[…]` be indented where it goes on. */
function parseLeniently(text: string): { document: Document; lines: LineCounter } {
  const parse = (source: string) => {
    const lines = new LineCounter();
    const options = { merge: true, uniqueKeys: false, logLevel: "silent" } as const;
    return { document: parseDocument(source, { ...options, lineCounter: lines }), lines };
  };
  const strict = parse(text);
  if (!firstFault(strict.document)) return strict;
  const indented = parse(indentContinuations(text));
  return firstFault(indented.document) ? strict : indented;
}

const quoted = String.raw`"(?:[^"\\]|\\[^])*"|'(?:[^']|'')*'`;

/** Indents the further lines of quoted text and of `[…]` and `{…}`. No line changes its number. */
function indentContinuations(text: string): string {
  const opening = /^(?![ \t]*#)[ \t]*(?:- +)*(?:[\w./-]+:[ \t]+)?(?=["'[{])/gm;
  const token = new RegExp(String.raw`(?<=^|[\s[{,:])(?:${quoted})|(?<=\s)#.*|[^]`, "y");
  let [result, copied] = ["", 0];
  for (let found; (found = opening.exec(text));) {
    const start = (token.lastIndex = found.index + found[0].length);
    let [depth, end] = [0, start];
    do {
      const [piece] = token.exec(text) ?? [];
      if (piece === undefined) return text;
      depth += Number(/^[[{]$/.test(piece)) - Number(/^[\]}]$/.test(piece));
      end += piece.length;
    } while (depth > 0);
    const margin = " ".repeat(Math.min(found[0].length + 1, 80));
    result += text.slice(copied, start) + text.slice(start, end).replaceAll("\n", `\n${margin}`);
    copied = opening.lastIndex = end;
  }
  return result + text.slice(copied);
}
