import { unicodeEscape } from "../base/data/json.js";
import { safeData } from "../base/data/safe-data.js";
import { writeString } from "../base/data/yaml-scalar.js";
import { formatPlace } from "../base/errors.js";
import type { Contribution, FinalValue } from "../engine/cue/values.js";
import { formatPath, type ValuePath } from "./path.js";

/** A values file in field order. Origins, where they are known, follow as comments. */
export function valuesToYaml(root: FinalValue): string {
  return `${yamlLines(root).join("\n")}\n`;
}

function yamlLines(value: FinalValue): string[] {
  const indented = (line: string) => line && `  ${line}`;
  if (value.items) {
    return value.items.flatMap((item) =>
      yamlLines(item).map((line, row) => (row === 0 ? `- ${line}` : indented(line))),
    );
  }
  if (!value.fields) return leafLines(value);
  return value.fields.flatMap(({ name, value: inner }) => {
    const [first, ...rest] = yamlLines(inner);
    const key = `${oneLine(name)}:`;
    const isLeaf = !inner.fields && !inner.items;
    return isLeaf
      ? [`${key} ${first}`, ...rest.map(indented)]
      : [key, indented(first ?? ""), ...rest.map(indented)];
  });
}

function oneLine(text: string): string {
  return /[\n\u2028\u2029]/.test(text) ? quoted(text) : writeString(text, 0, -Infinity);
}

/** JSON's form, with the further escapes that YAML and a terminal need. */
function quoted(text: string): string {
  return printable(JSON.stringify(text));
}

function printable(text: string): string {
  return safeData(text).replace(/[\p{Cc}\u2028\u2029\ufeff\ufffe\uffff]/gu, unicodeEscape);
}

function leafLines(value: FinalValue): string[] {
  const { text = "null", overrode = [] } = value;
  const history = overrode.map((earlier) => `${abridged(earlier.text)} (${originOf(earlier)})`);
  const overrides = history.length > 0 ? `, overrides ${history.join(", ")}` : "";
  const comment = value.at || value.preset ? ` # ${printable(originOf(value) + overrides)}` : "";
  if (!text.startsWith('"')) return [text + comment];
  const string = JSON.parse(text) as string;
  const block = /^[^ \n][^]*\n/.test(string) ? writeString(string, 0, -Infinity) : "";
  if (!/^\|-?\n/.test(block) || /^\t/m.test(string)) return [oneLine(string) + comment];
  const [header, ...lines] = block.replace(/\n$/, "").split("\n");
  return [header + comment, ...lines];
}

function abridged(text = "unset"): string {
  return text.length > 60 ? `${[...text].slice(0, 57).join("")}...` : text;
}

function originOf({ at, preset }: Contribution): string {
  const place = at && formatPlace({ file: at.file, line: at.line });
  return [preset && "default", place].filter(Boolean).join(" at ");
}

export function valuesToJson(root: FinalValue): string {
  return `${jsonOf(root, "")}\n`;
}

function jsonOf({ fields, items, text = "null" }: FinalValue, margin: string): string {
  const inner = `${margin}  `;
  const members =
    fields?.map(({ name, value }) => `${quoted(name)}: ${jsonOf(value, inner)}`) ??
    items?.map((item) => jsonOf(item, inner));
  if (!members) return printable(text);
  const [open, close] = fields ? "{}" : "[]";
  return `${open}\n${inner}${members.join(`,\n${inner}`)}\n${margin}${close}`;
}

/** A list with an entry for each value: its path, where it is from, and what it overrode. */
export function explanationToJson(root: FinalValue): string {
  const struct = (members: Record<string, FinalValue | undefined>): FinalValue => ({
    fields: Object.entries(members).flatMap(([name, value]) => (value ? [{ name, value }] : [])),
  });
  const list = (items: FinalValue[]): FinalValue => (items.length > 0 ? { items } : { text: "[]" });
  const scalar = (value: string | boolean | undefined) =>
    value ? { text: JSON.stringify(value) } : undefined;
  const describe = ({ text, at, preset, secret }: Contribution) => ({
    value: text === undefined ? undefined : { text },
    unset: scalar(text === undefined),
    origin: scalar(at && formatPlace({ file: at.file, line: at.line })),
    default: scalar(preset),
    secret: scalar(secret),
  });
  const entries = (value: FinalValue, path: ValuePath): FinalValue[] =>
    value.fields?.flatMap((field) => entries(field.value, [...path, field.name])) ??
    value.items?.flatMap((item, index) => entries(item, [...path, index])) ?? [
      struct({
        path: scalar(formatPath(path)),
        ...describe(value),
        overrode: list((value.overrode ?? []).map((earlier) => struct(describe(earlier)))),
      }),
    ];
  return valuesToJson(list(root.fields ? entries(root, []) : []));
}
