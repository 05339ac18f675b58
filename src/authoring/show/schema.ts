import type { JsonObject } from "../../base/data/json.js";
import type { RenderContext } from "../../engine/context.js";
import { readManifest } from "../../module/files.js";
import { prepareModule } from "../../module/prepare.js";
import type { ModuleFolder } from "../../module/types.js";
import { valuesSchema } from "../../module/values-schema.js";
import { toJsonSchema, toOpenApi } from "../../values/json-schema.js";

/** The schema of a module's values, in a form that other tools read. */
export async function schemaDocument(
  source: ModuleFolder,
  options: { package: string; format: "json-schema" | "openapi" },
  context: RenderContext,
): Promise<JsonObject> {
  const module = await prepareModule(source, options.package, context);
  const instance = { name: "default", namespace: "default" };
  const schema = await valuesSchema(module, { ...instance, detail: true }, context);
  const { name: title } = await readManifest(source, context);
  return options.format === "openapi"
    ? toOpenApi(schema, { title, version: source.version })
    : toJsonSchema(schema, title);
}
