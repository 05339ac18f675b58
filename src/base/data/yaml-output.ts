import { compareText, isObject, type Json, type JsonObject, parseJson } from "./json.js";
import { formatNumber, isSimpleKey, writeString } from "./yaml-scalar.js";

/**
 * One YAML document in the style of Go's yaml v2, which Kubernetes tools print and whose exact
 * bytes people keep in Git: sorted keys, dashes at their key's column, long strings folded.
 */
export function formatYaml(value: Json): string {
  return writeDocument(value, false);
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
  return (Array.isArray(whole) ? whole : [whole]).map((value) => writeDocument(value, true));
}

interface Output {
  text: string;
  /** Keys are marked as in `jsonToDocuments`, and nothing is sorted or folded. */
  verbatim: boolean;
  /** Each simple key with its colon. A large document has few keys, and repeats them often. */
  labels: Map<string, { text: string; width: number }>;
}

function writeDocument(value: Json, verbatim: boolean): string {
  const out: Output = { text: "", verbatim, labels: new Map() };
  writeValue(out, value, 0, 0);
  return out.text;
}

const margins: string[] = [];
const marginOf = (indent: number) => (margins[indent] ??= " ".repeat(indent));

function isBlock(value: Json): boolean {
  if (Array.isArray(value)) return value.length > 0;
  if (isObject(value)) for (const key in value) if (value[key] !== undefined) return true;
  return false;
}

/** Writes from `column` on to the end of the value's last line; further lines start at `indent`. */
function writeValue(out: Output, value: Json, indent: number, column: number): void {
  if (isBlock(value)) writeBlock(out, value, indent);
  else out.text += inlineValue(out, value, Math.max(indent, 2), column);
}

function writeBlock(out: Output, value: Json, indent: number): void {
  let margin = "";
  if (Array.isArray(value)) {
    for (const item of value) {
      out.text += `${margin}- `;
      writeValue(out, item, indent + 2, indent + 2);
      margin = marginOf(indent);
    }
  } else if (isObject(value)) {
    for (const key of out.verbatim ? Object.keys(value) : sortedKeys(value)) {
      const item = value[key];
      if (item === undefined) continue;
      out.text += margin;
      writeEntry(out, out.verbatim ? key.slice(1) : key, item, indent);
      margin = marginOf(indent);
    }
  }
}

function writeEntry(out: Output, key: string, value: Json, indent: number): void {
  const label = out.labels.get(key) ?? addLabel(out, key);
  if (!label) {
    out.text += `? ${inlineValue(out, key, indent + 2, indent + 2)}${marginOf(indent)}: `;
    writeValue(out, value, indent + 2, indent + 2);
  } else if (isBlock(value)) {
    const inner = Array.isArray(value) ? indent : indent + 2;
    out.text += `${label.text}\n${marginOf(inner)}`;
    writeBlock(out, value, inner);
  } else {
    out.text += `${label.text} ${inlineValue(out, value, indent + 2, indent + label.width + 1)}`;
  }
}

function addLabel({ labels }: Output, key: string) {
  if (!isSimpleKey(key)) return undefined;
  const text = `${writeString(key, 0, -Infinity)}:`;
  return labels.set(key, { text, width: [...text].length }).get(key);
}

function inlineValue(out: Output, value: Json, indent: number, column: number): string {
  if (typeof value === "string") {
    const text = writeString(value, indent, out.verbatim ? -Infinity : column);
    // Only a literal block can end its own line. Looking at `text` would copy all its pieces.
    return value.endsWith("\n") && text.endsWith("\n") ? text : `${text}\n`;
  }
  if (typeof value === "number") return `${formatNumber(value)}\n`;
  return `${Array.isArray(value) ? "[]" : isObject(value) ? "{}" : String(value)}\n`;
}

/** `sort` allocates for each call, and most keys are in order already. */
function sortedKeys(object: JsonObject): string[] {
  const keys = Object.keys(object);
  for (let at = 1; at < keys.length; at++) {
    if (compareKeys(keys[at - 1] ?? "", keys[at] ?? "") > 0) return keys.sort(compareKeys);
  }
  return keys;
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
