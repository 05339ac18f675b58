import { compareText, isObject, type Json, type JsonObject } from "./json.js";
import { formatNumber, isSimpleKey, writeString } from "./yaml-scalar.js";

/**
 * One YAML document in the style of Go's yaml v2, which Kubernetes tools print and whose exact
 * bytes people keep in Git: sorted keys, dashes at their key's column, long strings folded.
 */
export function formatYaml(value: Json): string {
  const out: string[] = [];
  writeValue(out, value, 0, 0);
  return out.join("");
}

function keysOf(object: JsonObject): string[] {
  return Object.keys(object).filter((key) => object[key] !== undefined);
}

function isBlock(value: Json): boolean {
  return Array.isArray(value) ? value.length > 0 : isObject(value) && keysOf(value).length > 0;
}

/** Writes from `column` on to the end of the value's last line; further lines start at `indent`. */
function writeValue(out: string[], value: Json, indent: number, column: number): void {
  if (!isBlock(value)) {
    out.push(inlineValue(value, Math.max(indent, 2), column));
    return;
  }
  const margin = " ".repeat(indent);
  if (Array.isArray(value)) {
    value.forEach((item, index) => {
      out.push(index > 0 ? margin : "", "- ");
      writeValue(out, item, indent + 2, indent + 2);
    });
  } else if (isObject(value)) {
    keysOf(value)
      .sort(compareKeys)
      .forEach((key, index) => {
        if (index > 0) out.push(margin);
        writeEntry(out, key, value[key] ?? null, indent);
      });
  }
}

function writeEntry(out: string[], key: string, value: Json, indent: number): void {
  if (!isSimpleKey(key)) {
    out.push("? ", inlineValue(key, indent + 2, indent + 2), " ".repeat(indent), ": ");
    return writeValue(out, value, indent + 2, indent + 2);
  }
  const label = writeString(key, 0, -Infinity);
  if (!isBlock(value)) {
    out.push(label, ": ", inlineValue(value, indent + 2, indent + [...label].length + 2));
    return;
  }
  const inner = Array.isArray(value) ? indent : indent + 2;
  out.push(label, ":\n", " ".repeat(inner));
  writeValue(out, value, inner, inner);
}

function inlineValue(value: Json, indent: number, column: number): string {
  if (typeof value === "string") {
    const text = writeString(value, indent, column);
    return text.endsWith("\n") ? text : `${text}\n`;
  }
  if (typeof value === "number") return `${formatNumber(value)}\n`;
  return `${Array.isArray(value) ? "[]" : isObject(value) ? "{}" : String(value)}\n`;
}

const letter = /^\p{L}/u;

/** Character by character: others before letters, and runs of digits by their value. */
function compareKeys(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  if (at === a.length || at === b.length) return a.length - b.length;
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
