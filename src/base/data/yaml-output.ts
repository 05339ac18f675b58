import { compareText, isObject, type Json, type JsonObject, parseJson } from "./json.js";
import { formatNumber, isSimpleKey, writeString } from "./yaml-scalar.js";

/**
 * One YAML document in the style of Go's yaml v2, which Kubernetes tools print and whose exact
 * bytes people keep in Git: sorted keys, dashes at their key's column, long strings folded.
 */
export function formatYaml(value: Json): string {
  const out: Output = { parts: [], verbatim: false };
  writeValue(out, value, 0, 0);
  return out.parts.join("");
}

/**
 * JSON text as YAML in the style of ytt, which keeps the order of keys and folds no string. A list
 * gives a document for each item.
 */
export function jsonToDocuments(json: string): string[] {
  // An object would move keys that look like integers, so each key gets a first character.
  const marked = json.replace(/"((?:[^"\\]+|\\.)*)"(:?)/g, (all, key, colon) =>
    colon ? `".${key}":` : all,
  );
  const whole = parseJson(marked);
  return (Array.isArray(whole) ? whole : [whole]).map((value) => {
    const out: Output = { parts: [], verbatim: true };
    writeValue(out, value, 0, 0);
    return out.parts.join("");
  });
}

interface Output {
  parts: string[];
  /** Keys are marked as in `jsonToDocuments`, and nothing is sorted or folded. */
  verbatim: boolean;
}

function keysOf(object: JsonObject): string[] {
  return Object.keys(object).filter((key) => object[key] !== undefined);
}

function isBlock(value: Json): boolean {
  if (Array.isArray(value)) return value.length > 0;
  if (isObject(value)) for (const key in value) if (value[key] !== undefined) return true;
  return false;
}

/** Writes from `column` on to the end of the value's last line; further lines start at `indent`. */
function writeValue(out: Output, value: Json, indent: number, column: number): void {
  if (!isBlock(value)) {
    out.parts.push(inlineValue(out, value, Math.max(indent, 2), column));
    return;
  }
  const margin = " ".repeat(indent);
  if (Array.isArray(value)) {
    value.forEach((item, index) => {
      out.parts.push(index > 0 ? margin : "", "- ");
      writeValue(out, item, indent + 2, indent + 2);
    });
  } else if (isObject(value)) {
    (out.verbatim ? keysOf(value) : keysOf(value).sort(compareKeys)).forEach((key, index) => {
      if (index > 0) out.parts.push(margin);
      writeEntry(out, out.verbatim ? key.slice(1) : key, value[key] ?? null, indent);
    });
  }
}

function writeEntry(out: Output, key: string, value: Json, indent: number): void {
  if (!isSimpleKey(key)) {
    out.parts.push("? ", inlineValue(out, key, indent + 2, indent + 2), " ".repeat(indent), ": ");
    return writeValue(out, value, indent + 2, indent + 2);
  }
  const label = writeString(key, 0, -Infinity);
  if (!isBlock(value)) {
    out.parts.push(
      label,
      ": ",
      inlineValue(out, value, indent + 2, indent + [...label].length + 2),
    );
    return;
  }
  const inner = Array.isArray(value) ? indent : indent + 2;
  out.parts.push(label, ":\n", " ".repeat(inner));
  writeValue(out, value, inner, inner);
}

function inlineValue(out: Output, value: Json, indent: number, column: number): string {
  if (typeof value === "string") {
    const text = writeString(value, indent, out.verbatim ? -Infinity : column);
    return text.endsWith("\n") ? text : `${text}\n`;
  }
  if (typeof value === "number") return `${formatNumber(value)}\n`;
  return `${Array.isArray(value) ? "[]" : isObject(value) ? "{}" : String(value)}\n`;
}

const letter = /^\p{L}/u;

function isAsciiLetter(text: string, at: number): boolean {
  const lower = text.charCodeAt(at) | 0x20;
  return lower >= 0x61 && lower <= 0x7a;
}

/** Character by character: others before letters, and runs of digits by their value. */
function compareKeys(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  if (at === a.length || at === b.length) return a.length - b.length;
  if (isAsciiLetter(a, at) && isAsciiLetter(b, at)) return a.charCodeAt(at) - b.charCodeAt(at);
  const [restA, restB] = [a.slice(at), b.slice(at)];
  const letters = Number(letter.test(restA)) - Number(letter.test(restB));
  if (letters !== 0 || letter.test(restA)) return letters || compareText(restA, restB);
  // Zeros count when they continue a number, as in 105 against 19.
  const continued = /[1-9]0*$/.test(a.slice(0, at)) && (a[at] === "0" || b[at] === "0");
  const [runA = "", runB = ""] = [restA, restB].map((rest) => /^\d*/.exec(rest)?.[0]);
  const lead = continued ? "1" : "0";
  return (
    Number(lead + runA) - Number(lead + runB) ||
    runA.length - runB.length ||
    compareText(restA, restB)
  );
}
