import type { JsonObject } from "../base/json.js";
import { toJsonSchema, toOpenApi } from "../values/json-schema.js";
import type { ModuleContext } from "./context.js";
import { readManifest } from "./manifest.js";
import { prepareModule } from "./prepare.js";
import type { ModuleSource } from "./types.js";
import { valuesSchema } from "./values-schema.js";

/** The schema of a module's values, in a form that other tools read. */
export async function schemaDocument(
  source: ModuleSource,
  options: { package: string; format: "json-schema" | "openapi" },
  context: ModuleContext,
): Promise<JsonObject> {
  const module = await prepareModule(source, options.package, context);
  const instance = { name: "default", namespace: "default" };
  const schema = await valuesSchema(module, { ...instance, detail: true }, context);
  const { name: title } = await readManifest(source, context);
  return options.format === "openapi"
    ? toOpenApi(schema, { title, version: source.version })
    : toJsonSchema(schema, title);
}
