import { unicodeEscape } from "../../base/data/json.js";
import { atom, type Code } from "./code.js";

/** What cannot be seen in an editor, or is not allowed in CUE source. */
const invisible = /[^\P{Cc}\n]|[\u2028\u2029\ufeff\ufffd]/gu;
const shortEscapes = new Map([
  ["\t", "\\t"],
  ["\r", "\\r"],
]);

function escapeInvisible(text: string): string {
  return text.replace(invisible, (char) => shortEscapes.get(char) ?? unicodeEscape(char));
}

function escapeLine(text: string, quote: string): string {
  const escaped = text.replaceAll("\\", "\\\\").replaceAll(quote, `\\${quote}`);
  return escapeInvisible(escaped).replaceAll("\n", "\\n");
}

function escapeBlock(text: string): string {
  const escaped = text.replaceAll("\\", "\\\\").replace(/"(?="")/g, '\\"');
  // Editors strip the spaces at the end of a line.
  return escapeInvisible(escaped).replace(/ (?=\n)/g, "\\u0020");
}

export function quoted(text: string): Code {
  return atom(`"${escapeLine(text, '"')}"`);
}

export function bytes(text: string): Code {
  return atom(`'${escapeLine(text, "'")}'`);
}

/** A string of plain text and interpolated code. Whatever the text holds, it stays text. */
export function text(...parts: readonly (string | Code)[]): Code {
  const pieces = joinNeighbours(parts);
  const codes = pieces.filter((piece) => typeof piece !== "string");
  const write = (escape: (piece: string) => string) =>
    pieces.map((piece) => (typeof piece === "string" ? escape(piece) : `\\(${piece.text})`));
  const plain = pieces.filter((piece) => typeof piece === "string").join(".");
  if (/\n[^]/.test(plain) && !codes.some((code) => code.text.includes("\n"))) {
    const body = write(escapeBlock).join("").replace(/ $/, "\\u0020");
    return atom(`"""\n${`${body}\n"""`.replace(/(^|\n)(?=[^\n])/g, "$1\t")}`, codes);
  }
  const readsBetterRaw = /["\\]/.test(plain) && !/^"|["\\]#|\n/.test(plain);
  if (codes.length === 0 && readsBetterRaw && escapeInvisible(plain) === plain) {
    return atom(`#"${plain}"#`);
  }
  return atom(`"${write((piece) => escapeLine(piece, '"')).join("")}"`, codes);
}

function joinNeighbours(parts: readonly (string | Code)[]): (string | Code)[] {
  const pieces: (string | Code)[] = [];
  for (const part of parts) {
    const last = pieces.at(-1);
    if (typeof part === "string" && typeof last === "string") pieces.splice(-1, 1, last + part);
    else if (part !== "") pieces.push(part);
  }
  return pieces;
}

export function scalar(value: null | boolean | number | bigint | string): Code {
  if (typeof value === "string") return text(value);
  const code = atom(String(value));
  return code.text.startsWith("-") ? { ...code, level: code.level - 1 } : code;
}
