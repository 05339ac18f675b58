import { notice, warning } from "../../../base/context.js";
import { isObject, type JsonObject, parseObject } from "../../../base/data/json.js";
import { nearest } from "../../../base/suggest.js";
import { type ChartMetadata, shownFile } from "../../../chart/metadata.js";
import { parseYamlFiles } from "../../../engine/charts/yaml.js";
import type { RenderContext } from "../../../engine/context.js";
import type { ValuesSchema } from "../../../engine/cue/values.js";
import { formatPath } from "../../../values/path.js";
import { declaredField } from "../../../values/schema.js";
import { type Merged, mergedAt, mergeLayers } from "../merged-values.js";
import { plainSchema } from "../plain-schema.js";
import { fileLayer } from "./given.js";
import type { Chart } from "./types.js";

/** Each subchart under the key that holds its values: its aliases, or its name. */
function subchartsByKey({ dependencies, subcharts }: ChartMetadata): [string, ChartMetadata][] {
  return subcharts.flatMap((subchart) => {
    const uses = dependencies.filter(({ name }) => name === subchart.name);
    const keys = uses.length > 0 ? uses.map(({ name, alias }) => alias || name) : [subchart.name];
    return keys.map((key): [string, ChartMetadata] => [key, subchart]);
  });
}

/** The types of a chart's values, from `values.schema.json` and the defaults, subcharts' too. */
export async function chartSchema({ files, metadata }: Chart, context: RenderContext) {
  const names = [...files.contents.keys()].filter((it) =>
    /^(charts\/[^/]+\/)*values\.yaml$/.test(it),
  );
  // The render reports a file that cannot be read.
  const documents = await parseYamlFiles(files.only(names), {}, context);
  const schemaOf = (chart: ChartMetadata): ValuesSchema => {
    const own = documents.filter(({ file }) => file === `${chart.folder}values.yaml`);
    const defaults: JsonObject = {};
    for (const { value } of own) if (isObject(value)) Object.assign(defaults, value);
    const written = files.contents.get(`${chart.folder}values.schema.json`)?.toString();
    const fields = subchartsByKey(chart).map(([name, it]) => ({ name, schema: schemaOf(it) }));
    return united(plainSchema(defaults, parseObject(written)), { fields });
  };
  return schemaOf(metadata);
}

/** `first`, with the fields that only `second` has. */
function united(first: ValuesSchema, second: ValuesSchema): ValuesSchema {
  if (!second.fields?.length) return first;
  const fields = (first.fields ?? []).map(({ name, schema }) => {
    const other = declaredField(second, name);
    return { name, schema: other ? united(schema, other) : schema };
  });
  const added = second.fields.filter(({ name }) => !declaredField(first, name));
  const { others, items } = first;
  return { kinds: first.kinds, others, items, fields: [...fields, ...added] };
}

/** Helm ignores a misspelled key, so each that the chart does not seem to know gets a hint. */
export async function hintAtUnknownKeys(chart: Chart, given: Merged, context: RenderContext) {
  const mentions = (text: string) =>
    [...chart.files.contents].some(
      ([name, content]) => /(^|\/)(templates\/|Chart\.yaml$)/.test(name) && content.includes(text),
    );
  const visit = (node: Merged, schema: ValuesSchema, path: readonly string[]) => {
    const known = schema.fields?.map(({ name }) => name) ?? [];
    // A map with no keys of its own, such as annotations, takes any.
    if (known.length === 0 && path.length > 0) return;
    for (const [name, value] of node.fields ?? []) {
      const inner = declaredField(schema, name);
      if (name === "global" || (name === "tags" && path.length === 0)) continue;
      if (inner) visit(value, inner, [...path, name]);
      else if (!mentions(`${path.at(-1) ?? "Values"}.${name}`)) {
        const guess = nearest(name, known);
        const message = `the chart's defaults and schema have no ${formatPath([...path, name])}`;
        const more = { at: value.at, fix: guess && `did you mean ${guess}?` };
        context.emit(guess ? warning(message, more) : notice(message, more));
      }
    }
  };
  visit(given, await chartSchema(chart, context), []);
}

/** Helm copies `global` into the values of every subchart. */
export function globalOf(path: readonly string[]): readonly string[] | undefined {
  return path.includes("global") ? path.slice(path.indexOf("global")) : undefined;
}

/** Finds a default and its line. A parent's default for a subchart beats the subchart's own. */
export async function presetFinder({ files, metadata }: Chart, context: RenderContext) {
  const read = async (
    chart: ChartMetadata,
  ): Promise<(path: readonly string[]) => Merged | undefined> => {
    const name = `${chart.folder}values.yaml`;
    const text = files.contents.get(name)?.toString() ?? "";
    const origin = shownFile(files.label, name);
    const layer = await fileLayer({ origin, format: "yaml", text }, true, context);
    const own = layer && (await mergeLayers([layer], {}, context));
    const below = new Map<string | undefined, Awaited<ReturnType<typeof read>>>();
    for (const [key, subchart] of subchartsByKey(chart)) below.set(key, await read(subchart));
    return (path) =>
      mergedAt(own, globalOf(path) ?? path) ??
      mergedAt(own, path) ??
      below.get(path[0])?.(path.slice(1));
  };
  return read(metadata);
}
