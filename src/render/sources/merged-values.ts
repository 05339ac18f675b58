import { type Json, stringifyJson } from "../../base/data/json.js";
import { type Place, UserError } from "../../base/errors.js";
import { mask } from "../../base/secrets.js";
import type { NumberType, ValueNode, ValuesLayer } from "../../engine/cue/layer.js";
import type { Contribution, FinalValue } from "../../engine/cue/values.js";
import type { EngineContext } from "../../engine/engine.js";
import { evaluateTree, usualType } from "../../values/number-types.js";
import { hasMarks } from "../../values/secrets.js";

// Charts and ytt take plain data as values: maps merge, and all else replaces what was there.

/** A value that the user gave. It has `fields`, `items`, or the JSON `text` of a scalar. */
export interface Merged {
  fields?: Map<string, Merged>;
  items?: Merged[];
  text?: string;
  at?: Place;
  secret?: boolean;
  type?: NumberType;
  overrode?: Merged[];
}

/** `ownsValuesKey`: the source has a value named `values`, so such a key is not a wrapper. */
export async function mergeLayers(
  layers: readonly ValuesLayer[],
  { ownsValuesKey }: { ownsValuesKey?: boolean },
  context: EngineContext,
): Promise<Merged> {
  let merged: Merged = { fields: new Map() };
  for (const layer of layers) {
    for (const root of await rootsOf(layer, ownsValuesKey, context)) {
      const resolved = await withDefaults(root, layer.origin, context);
      merged = merge(merged, resolved, layer, Boolean(layer.secret) && !hasMarks(root));
    }
  }
  return merged;
}

export async function rootsOf(
  { origin, content }: ValuesLayer,
  ownsValuesKey: boolean | undefined,
  context: EngineContext,
): Promise<ValueNode[]> {
  if (content.format === "tree") return [content.root];
  const { format, text } = content;
  const { parseData } = await import("../../values/formats/parse.js");
  if (format === "cue" || (format === "cue-or-yaml" && /^values:/m.test(text))) {
    try {
      return [await evaluateCue({ file: origin, text, path: "values" }, context)];
    } catch (error) {
      if (format === "cue" || !(error instanceof UserError)) throw error;
    }
  }
  // Helm and ytt both read YAML 1.1, where yes and off are booleans.
  const roots = await parseData(
    { text, origin, format: format === "json" ? format : "yaml" },
    "ytt",
  );
  return roots.map((root) => unwrapped(root, ownsValuesKey));
}

export function unwrapped(root: ValueNode, ownsValuesKey: boolean | undefined): ValueNode {
  const [only, other] = root.kind === "struct" ? root.fields : [];
  const isWrapper = only?.name === "values" && only.value.kind === "struct" && !other;
  return isWrapper && !ownsValuesKey ? only.value : root;
}

async function evaluateCue(
  request: { file: string; text: string; path: string },
  context: EngineContext,
  at: Place = { file: request.file },
): Promise<ValueNode> {
  const tree = await evaluateTree(request, at, context);
  if (tree) return tree;
  const fix = "put the values under a top-level field named values";
  throw new UserError({ code: "INVALID_VALUES", at, message: "field not found: values", fix });
}

/** Resolves what only CUE can read in a bundle's values, such as `*1 | int` and `1Ki`. */
async function withDefaults(node: ValueNode, file: string, context: EngineContext) {
  const visit = async (node: ValueNode): Promise<ValueNode> => {
    if (node.kind === "struct") {
      const fields = node.fields.map(async (it) => ({ ...it, value: await visit(it.value) }));
      return { ...node, fields: await Promise.all(fields) };
    }
    if (node.kind === "list") return { ...node, items: await Promise.all(node.items.map(visit)) };
    const isJson = (text: string) =>
      /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?)$/i.test(text);
    if (node.kind !== "expression" && (node.kind !== "literal" || isJson(node.text))) return node;
    const request = { file, text: `value: ${node.text}`, path: "value" };
    return { ...(await evaluateCue(request, context, node.at)), secret: node.secret };
  };
  return visit(node);
}

function merge(earlier: Merged | undefined, node: ValueNode, layer: ValuesLayer, within: boolean) {
  const secret = within || node.secret === true;
  const assigned = layer.origin.startsWith("--set ");
  const at = node.at ?? { file: layer.origin };
  const type =
    node.kind === "literal" ? (node.type ?? (assigned ? "int64" : undefined)) : undefined;
  const next: Merged = { at, secret, type };
  const inner = (below: Merged | undefined, value: ValueNode): Merged =>
    merge(below, value, layer, secret);
  if (node.kind === "struct") {
    const fields = (next.fields = new Map(node.replace ? [] : earlier?.fields));
    for (const { name, value } of node.fields) {
      if (value.kind === "unset") fields.delete(name);
      else fields.set(name, inner(fields.get(name), value));
    }
    if (earlier?.fields) return next;
  } else if (node.kind === "elements") {
    const items = (next.items = [...(earlier?.items ?? [])]);
    for (const { index, value } of node.elements) {
      if (index > items.length + 1000) {
        throw new UserError({ code: "INVALID_VALUES", at, message: `index ${index} is too large` });
      }
      while (items.length < index) items.push({ text: "null", at });
      if (value.kind === "unset") items.splice(index, 1);
      else items[index] = inner(items[index], value);
    }
    return next;
  } else if (node.kind === "list") next.items = node.items.map((item) => inner(undefined, item));
  // As in Helm, --set a=null removes a default.
  else if (node.kind === "unset" || (assigned && node.text === "null")) next.text = "null";
  else next.text = node.kind === "string" ? JSON.stringify(node.text) : node.text;
  if (earlier) next.overrode = [earlier, ...(earlier.overrode ?? [])];
  return next;
}

export function mergedAt(root: Merged | undefined, path: readonly string[]): Merged | undefined {
  return path.reduce((node, step) => node?.fields?.get(step) ?? node?.items?.[Number(step)], root);
}

export function mergedJson(node: Merged, scalar = ({ text = "null" }: Merged) => text): string {
  if (node.items) return `[${node.items.map((item) => mergedJson(item, scalar)).join(",")}]`;
  if (!node.fields) return scalar(node);
  const members = [...node.fields].map(
    ([name, value]) => `${JSON.stringify(name)}:${mergedJson(value, scalar)}`,
  );
  return `{${members.join(",")}}`;
}

/** CUE text with a line for each scalar, as a record holds it. `types` are for a chart's numbers. */
export function mergedCue(
  { fields, items, text = "null" }: Merged,
  { margin = "", types = false } = {},
): string {
  const inner = `${margin}\t`;
  const label = (name: string) => (/^[a-z][a-z\d_]*$/i.test(name) ? name : JSON.stringify(name));
  const row = (value: Merged, end = "") => {
    const usual = usualType(value.text ?? "");
    const isUnusual = types && usual && value.type && value.type !== usual;
    return (
      mergedCue(value, { margin: inner, types }) + end + (isUnusual ? ` // ${value.type}` : "")
    );
  };
  const rows =
    items?.map((item) => row(item, ",")) ??
    (fields && [...fields].map(([name, value]) => `${label(name)}: ${row(value)}`));
  if (!rows) return text.replaceAll("\ufeff", "\\ufeff");
  const [open, close] = items ? "[]" : "{}";
  if (rows.length === 0) return `${open}${close}`;
  return `${open}\n${rows.map((row) => `${inner}${row}\n`).join("")}${margin}${close}`;
}

interface Explaining {
  given: Merged;
  layers: readonly ValuesLayer[];
  explain?: boolean;
  /** The source's own value at a path, and where it is written. */
  presetAt(path: readonly string[]): Merged | undefined;
  /** The path of the user's value that a source has copied to `path`, as Helm does with globals. */
  copiedFrom?(path: readonly string[]): readonly string[] | undefined;
}

/** The values as the source has merged them, with secrets masked and, if asked, their origins. */
export function describeValues(values: Json, options: Explaining): FinalValue {
  const { given, layers, explain, presetAt, copiedFrom } = options;
  const revealed = layers.some((layer) => layer.revealed);
  const hidden = JSON.stringify(mask);
  const shown = (node: Merged) =>
    mergedJson(node, ({ text = "null", secret }) => (secret && !revealed ? hidden : text));
  const secrets = new Set<string | undefined>();
  mergedJson(given, ({ text, secret }) => (secret && secrets.add(text), ""));
  const visit = (value: Json, path: readonly string[]): FinalValue => {
    const inner = typeof value === "object" && value !== null ? Object.entries(value) : [];
    const parts = inner.map(([name, it = null]) => ({ name, value: visit(it, [...path, name]) }));
    if (parts.length > 0) {
      return Array.isArray(value) ? { items: parts.map((it) => it.value) } : { fields: parts };
    }
    const own = mergedAt(given, copiedFrom?.(path) ?? path) ?? mergedAt(given, path);
    const text = stringifyJson(value);
    const secret = own ? own.secret : typeof value === "string" && secrets.has(text);
    const leaf = { text: secret && !revealed ? hidden : text, secret: secret || undefined };
    if (!explain) return leaf;
    const preset = presetAt(path);
    if (!own) return { ...leaf, preset: true, at: preset?.at };
    const overrode: Contribution[] = [
      ...(own.overrode ?? []).map((it) => ({ text: shown(it), at: it.at, secret: it.secret })),
      ...(preset ? [{ text: shown(preset), at: preset.at, preset: true }] : []),
    ];
    return { ...leaf, at: own.at, overrode };
  };
  return visit(values, []);
}

export function mayCache(layers: readonly Pick<ValuesLayer, "secret" | "transient">[]): boolean {
  return !layers.some(({ secret, transient }) => secret || transient);
}
