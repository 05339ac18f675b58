import { UserError } from "../../../base/errors.js";
import { SourceFiles } from "../../../engine/charts/files.js";
import { readChartValues, type ValuesRequest } from "../../../engine/charts/helm.js";
import { parseYamlFiles } from "../../../engine/charts/yaml.js";
import type { RenderContext } from "../../../engine/context.js";
import type { ValueNode, ValuesLayer } from "../../../engine/cue/layer.js";
import type { Assignment, Reader, ValuesInput, ValuesTarget } from "../../../values/input.js";
import { type LoadedLayers, loadLayers } from "../../../values/load.js";
import { formatPath, readPath, type ValuePath } from "../../../values/path.js";
import { type SourceDocument, treeLayer } from "../../../values/pending.js";
import { fileText, readBytes } from "../../../values/source.js";
import { mayCache, type Merged, mergeLayers, unwrapped } from "../merged-values.js";

// Helm's own code reads a chart's values files and flags. What it refuses is read as for any source.

const helmOrder = ["unset", "set-json", "set", "set-string", "set-file", "set-literal"];

export async function loadChartLayers(
  { assignments = [], ...input }: ValuesInput,
  { ownsValuesKey, ...target }: ValuesTarget & { ownsValuesKey: boolean },
  context: RenderContext,
): Promise<LoadedLayers> {
  const readDocument = async (it: SourceDocument) =>
    (await fileLayer(it, ownsValuesKey, context)) ?? refuseAtHelmsLine(it, context);
  const { layers, problems } = await loadLayers(input, { ...target, readDocument }, context);
  // Helm has no --unset, so no flag moves past one.
  let unsets = 0;
  const ranked = assignments.map((it) => {
    if (it.flag === "unset") unsets++;
    return { ...it, rank: unsets * helmOrder.length + helmOrder.indexOf(it.flag) };
  });
  for (const assignment of ranked.sort((a, b) => a.rank - b.rank)) {
    const layer = await flagLayer(assignment, { ...input, layers, ownsValuesKey }, context);
    const own = layer ? { base: [layer] } : { assignments: [assignment] };
    const alone = { ...own, readStdin: input.readStdin, fromEnv: false };
    const loaded = await loadLayers(alone, target, context);
    layers.push(...loaded.layers);
    problems.push(...loaded.problems);
  }
  return { layers, problems };
}

/** Undefined for a document that is not for Helm, or that Helm refuses. */
export async function fileLayer(
  document: SourceDocument,
  ownsValuesKey: boolean,
  context: RenderContext,
): Promise<ValuesLayer | undefined> {
  if (document.format === "keys" || document.under?.length) return undefined;
  const { format, text, origin, secret, transient } = document;
  // The format of a pipe is a guess, and CUE would have the key values.
  const onlyLooksLikeCue = transient && format.startsWith("cue") && !/^"?values"?:/m.test(text);
  if (format !== "yaml" && format !== "json" && !onlyLooksLikeCue) return undefined;
  const root = await read({ flag: "values", text, file: origin }, [document], context);
  return root && treeLayer({ origin, secret, transient }, unwrapped(root, ownsValuesKey));
}

async function flagLayer(
  { flag, text, instance, isOneValue }: Assignment,
  below: Reader & { layers: readonly ValuesLayer[]; ownsValuesKey: boolean },
  context: RenderContext,
): Promise<ValuesLayer | undefined> {
  const { rest } = readPath(text);
  const key = text.slice(0, text.length - rest.length);
  // Helm would keep the quotes of labels."a.b/c" in the keys, and split at the dot between them.
  if (flag === "unset" || (rest.startsWith("=") && /(^|\.)"/.test(key))) return undefined;
  const escapes = isOneValue && flag !== "set-literal" && !rest.startsWith("={");
  const line = escapes ? key + rest.replace(/\\?,|\\./gs, (it) => it.replace(/^,/, "\\,")) : text;
  const base = shapeOf(await mergeLayers(below.layers, below, context));
  const root = await read({ flag, text: line, base }, below.layers, context);
  if (!root) return undefined;

  const traits: { origin?: string; transient?: boolean } = {};
  // Helm's result has no origins, and has the name of a --set-file's file in place of its content.
  const complete = async (node: ValueNode, path: ValuePath): Promise<void> => {
    node.at = { file: `--${flag} ${instance ? `${instance}.` : ""}${formatPath(path)}`.trimEnd() };
    if (node.kind === "struct")
      for (const { name, value } of node.fields) await complete(value, [...path, name]);
    else if (node.kind === "elements")
      for (const { index, value } of node.elements) await complete(value, [...path, index]);
    else if (node.kind === "list")
      for (const [index, item] of node.items.entries()) await complete(item, [...path, index]);
    else if (node.kind === "string" && "isFile" in node) {
      const file = await readBytes(node.text, below, context);
      node.text = fileText(file);
      traits.transient ||= file.transient;
    }
    traits.origin ??= node.at.file;
  };
  await complete(root, []);
  return treeLayer({ origin: `--${flag}`, ...traits }, root);
}

/**
 * The bridge takes a null in a list, and an empty list, for the flag's own. So these are given as
 * nested lists, into which a flag can index just as well.
 */
function shapeOf({ fields, items, text }: Merged, inList = false): string {
  if (items?.[0]) return `[${items.map((it) => shapeOf(it, true)).join()}]`;
  if (!fields) return items || (inList && text === "null") ? "[[[0]]]" : "0";
  return `{${[...fields].map(([name, it]) => `${JSON.stringify(name)}:${shapeOf(it)}`).join()}}`;
}

/** If neither parser reads a file, ours may stop at another line, which Helm reads well. */
async function refuseAtHelmsLine(document: SourceDocument, context: RenderContext) {
  if (document.format !== "yaml" || document.under?.length) return undefined;
  const { origin: file, text } = document;
  const { parseData } = await import("../../../values/formats/parse.js");
  await parseData({ ...document, format: "yaml" }, "ytt").catch(async (ours: unknown) => {
    const files = new SourceFiles(file, new Map([["values", Buffer.from(text)]]));
    const fault = (await parseYamlFiles(files, {}, context, false)).find((it) => it.error);
    // Helm's other messages may quote a value.
    const [, offset, cause] = /^yaml: line (\d+): (.*)/.exec(fault?.error ?? "") ?? [];
    if (!fault || !cause || !(ours instanceof UserError)) return;
    const line = fault.line + Number(offset) - 1;
    // Helm often names the line before the fault.
    if (ours.at?.line === line || ours.at?.line === line + 1) return;
    throw new UserError({ code: ours.code, at: { file, line }, message: `invalid YAML: ${cause}` });
  });
}

async function read(
  request: ValuesRequest,
  inputs: Parameters<typeof mayCache>[0],
  context: RenderContext,
) {
  const none = new SourceFiles(request.file ?? `--${request.flag}`, new Map());
  return (await readChartValues(none, request, context, mayCache(inputs) && {})).root;
}
