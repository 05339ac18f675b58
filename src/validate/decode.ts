import { isObject, type Json, type JsonObject, setKey } from "../base/data/json.js";
import { nearest } from "../base/suggest.js";
import { objectMetaSchema } from "./object-meta.js";
import { type Schema, schemaOfField } from "./schema.js";
import type { Finding } from "./verdict.js";
import { fieldPath } from "./walk.js";

export interface Decoded {
  /** A copy, without unknown fields and with defaults. */
  value: JsonObject;
  unknown: Finding[];
  /** The paths of fields that were dropped for being null. */
  nulls: string[];
}

const anything: Schema = { preserveUnknown: true };

/** What the API server makes of a custom resource before it validates it. */
export function decodeResource(resource: JsonObject, root: Schema): Decoded {
  const unknown: Finding[] = [];
  const nulls: string[] = [];

  const decode = (value: Json, schema: Schema, path: string, preserved = false): Json => {
    if (value === null && !schema.nullable && schema.default !== undefined) {
      return decode(schema.default, schema, path);
    }
    // What has the wrong type is reported as that, and not field by field.
    if (schema.type && schema.type !== (Array.isArray(value) ? "array" : "object")) return value;
    const open = preserved || schema.preserveUnknown === true;
    if (isObject(value)) return decodeObject(value, schema, path, open);
    if (!Array.isArray(value)) return value;
    return value.map((item, index) => decode(item, schema.items ?? {}, `${path}[${index}]`, open));
  };

  const decodeObject = (object: JsonObject, schema: Schema, path: string, open: boolean) => {
    const result: JsonObject = {};
    for (const [name, value = null] of Object.entries(object)) {
      const at = fieldPath(path, name);
      const field = (schema.embedded && resourceField(name)) || schemaOfField(schema, name);
      if (field && value === null && !field.nullable && field.default === undefined) nulls.push(at);
      else if (field) setKey(result, name, decode(value, field, at));
      else if (schema.additionalProperties === true) setKey(result, name, decode(value, {}, at));
      else if (open) setKey(result, name, value);
      else {
        const meant = nearest(name, schema.properties?.keys() ?? []);
        unknown.push({
          path: at,
          message: "unknown field",
          fix: meant && `did you mean ${meant}?`,
        });
      }
    }
    for (const [name, field] of schema.properties ?? []) {
      if (field.default === undefined || Object.hasOwn(result, name)) continue;
      setKey(result, name, decode(field.default, field, fieldPath(path, name)));
    }
    return result;
  };

  const open = root.preserveUnknown === true;
  return { value: decodeObject(resource, { ...root, embedded: true }, "", open), unknown, nulls };
}

function resourceField(name: string): Schema | undefined {
  if (name === "metadata") return objectMetaSchema;
  return name === "apiVersion" || name === "kind" ? anything : undefined;
}
