import { reorderingMark, runnerCommandMark } from "./safe-data.js";

const foldAfter = 80;

// What YAML 1.1, as Kubernetes reads it, takes for something other than a string.
const keyword =
  /^(|~|<<|[yYnN]|[yY]es|YES|[nN]o|NO|[tT]rue|TRUE|[fF]alse|FALSE|[oO]n|ON|[oO]ff|OFF|[nN]ull|NULL|\.(nan|NaN|NAN)|[-+]?\.(inf|Inf|INF))$/;
const integer = /^[-+]?(0[xX][\da-fA-F]{1,16}|0[oO][0-7]{1,22}|0[bB][01]{1,64})$/;
const decimal = /^[-+]?(\.\d+|\d+(\.\d*)?)([eE][-+]?\d+)?$/;
const sexagesimal = /^[-+]?\d[\d_]*(:[0-5]?\d)+(\.[\d_]*)?$/;
const clock = String.raw`([01]?\d|2[0-3]):[0-5]?\d:[0-5]?\d([.,]\d+)?`;
const timestamp = new RegExp(
  String.raw`^\d{4}-(0?[1-9]|1[0-2])-(0?[1-9]|[12]\d|3[01])( +${clock}|[Tt]${clock}(Z|[-+]\d\d:\d\d))?$`,
);

/** Nearly every key is one, and needs none of the other tests. */
const plainWord = /^[A-Za-z][\w./-]*$/;
const unprintable = /[^\n\x20-\x7e\xa0-\u2027\u202a-\ud7ff\ue000-\ufefe\uff00-\ufffd]/u;
const clashesWithSyntax = /^(---|\.\.\.|[-?:]( |$)|[ #,[\]{}&*!|>'"%@`])|:( |$)| #| $/;
// Go's encoder lets these through, though they act on a terminal or on a CI runner.
const active = new RegExp(`${reorderingMark.source}|${runnerCommandMark.source}`, "i");
const mustEscape = new RegExp(`["\\\\\\n]|${unprintable.source}|${active.source}`, "giu");
const escapes = new Map(
  [...'\0\x07\b\t\n\v\f\r\x1b"\\\x85\u2028\u2029'].map((char, i) => [
    char,
    `\\${'0abtnvfre"\\NLP'[i]}`,
  ]),
);

function readsAsOther(text: string): boolean {
  if (text.length <= 5 && keyword.test(text)) return true;
  if (!/^[-+.\d]/.test(text)) return false;
  const digits = text.replaceAll("_", "");
  if (decimal.test(digits)) return Number.isFinite(Number(digits));
  return integer.test(digits) || sexagesimal.test(text) || timestamp.test(text);
}

/** Whether a key can stand before a colon, and needs no `? ` line. */
export function isSimpleKey(key: string): boolean {
  return !/[\n\r\x85\u2028\u2029]/.test(key) && (key.length <= 42 || Buffer.byteLength(key) <= 128);
}

/** A string that starts at `column`, with any further lines at `indent`. */
export function writeString(text: string, indent: number, column: number): string {
  if (plainWord.test(text) && (text.length > 5 || !keyword.test(text))) return text;
  const multiline = text.includes("\n");
  if (
    unprintable.test(text) ||
    active.test(text) ||
    (multiline ? / (\n|$)/.test(text) : readsAsOther(text))
  ) {
    return `"${fold(text.replace(mustEscape, escape), indent, column + 1, true)}"`;
  }
  if (multiline) return literalBlock(text, indent);
  if (!clashesWithSyntax.test(text)) return fold(text, indent, column, false);
  return `'${fold(text.replaceAll("'", "''"), indent, column + 1, false)}'`;
}

function escape(char: string): string {
  const code = char.codePointAt(0) ?? 0;
  const [letter, width] = code <= 0xff ? ["x", 2] : code <= 0xffff ? ["u", 4] : ["U", 8];
  return escapes.get(char) ?? `\\${letter}${code.toString(16).toUpperCase().padStart(width, "0")}`;
}

/** Breaks at the first space past the limit. Only double quotes can break inside a run of spaces. */
function fold(text: string, indent: number, column: number, doubleQuoted: boolean): string {
  let out = "";
  let start = 0;
  for (;;) {
    let space = text.indexOf(" ", Math.max(start + 1, start + foldAfter + 1 - column));
    while (space > 0 && (text[space - 1] === " " || (!doubleQuoted && text[space + 1] === " "))) {
      space = text.indexOf(" ", space + 1);
    }
    if (space < 0 || space === text.length - 1) return out + text.slice(start);
    const guard = text[space + 1] === " " ? "\\" : "";
    out += `${text.slice(start, space)}\n${" ".repeat(indent)}${guard}`;
    [start, column] = [space + 1, indent + guard.length];
  }
}

function literalBlock(text: string, indent: number): string {
  const hint = /^[ \n]/.test(text) ? "2" : "";
  const chomping = !text.endsWith("\n") ? "-" : text === "\n" || text.endsWith("\n\n") ? "+" : "";
  return `|${hint}${chomping}\n${text.replace(/^(?=.)/gm, " ".repeat(indent))}`;
}

/** As Go prints it: a fraction takes an exponent from 1e6 up and below 1e-4. */
export function formatNumber(value: number): string {
  if (Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 64) return String(value);
  const size = Math.abs(value);
  if (size >= 1e-4 && size < 1e6) return String(value);
  return value
    .toExponential()
    .replace(/e([-+])(\d)$/, (_, sign: string, digit: string) => `e${sign}0${digit}`);
}
