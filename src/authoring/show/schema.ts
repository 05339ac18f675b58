import { isObject, type Json, type JsonObject, parseObject } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import type { FetchedChart } from "../../chart/types.js";
import { SourceFiles } from "../../engine/charts/files.js";
import { parseYamlFiles } from "../../engine/charts/yaml.js";
import type { RenderContext } from "../../engine/context.js";
import { readManifest } from "../../module/files.js";
import { prepareModule } from "../../module/prepare.js";
import type { ModuleFolder } from "../../module/types.js";
import { valuesSchema } from "../../module/values-schema.js";
import { toJsonSchema, toOpenApi } from "../../values/json-schema.js";

/** The schema of a module's values, in a form that other tools read. */
export async function schemaDocument(
  source: ModuleFolder | FetchedChart,
  options: { package: string; format: "json-schema" | "openapi" },
  context: RenderContext,
): Promise<JsonObject> {
  if ("files" in source) {
    if (options.format === "json-schema") return chartSchema(source, context);
    const message = "a chart has only a JSON Schema";
    throw new UserError({ code: "USAGE", message, fix: "leave out --output" });
  }
  const module = await prepareModule(source, options.package, context);
  const instance = { name: "default", namespace: "default" };
  const schema = await valuesSchema(module, { ...instance, detail: true }, context);
  const { name: title } = await readManifest(source, context);
  return options.format === "openapi"
    ? toOpenApi(schema, { title, version: source.version })
    : toJsonSchema(schema, title);
}

async function chartSchema({ files, label }: FetchedChart, context: RenderContext) {
  const written = files.get("values.schema.json")?.toString();
  const file = written ? "values.schema.json" : "values.yaml";
  const defaults = new SourceFiles(label, files).only(files.has(file) ? [file] : []);
  const [first] = written ? [] : await parseYamlFiles(defaults, {}, context);
  const schema = written ? parseObject(written) : !first?.error && typesOf(first?.value ?? {});
  if (schema) return schema;
  const at = { file: `${label}/${file}` };
  throw new UserError({ code: "INVALID_CHART", at, message: first?.error ?? "invalid JSON" });
}

function typesOf(value: Json = null): JsonObject {
  if (value === null) return {};
  const type = Array.isArray(value) ? "array" : (typeof value).replace("bigint", "number");
  if (!isObject(value)) return { type, default: value };
  const fields = Object.entries(value).map(([name, it]) => [name, typesOf(it)] as const);
  return { type, properties: Object.fromEntries(fields) };
}
