import { type Json, type JsonObject, parseJson, setKey } from "../base/data/json.js";
import type { ValueKind, ValuesSchema } from "../engine/cue/values.js";
import { treeToJson } from "./tree.js";

type Dialect = "json-schema" | "openapi";

const typeNames: Record<ValueKind, string> = {
  null: "null",
  bool: "boolean",
  int: "integer",
  float: "number",
  string: "string",
  bytes: "string",
  struct: "object",
  list: "array",
};

const keywords = new Map([
  [">=", "minimum"],
  ["<=", "maximum"],
  [">", "exclusiveMinimum"],
  ["<", "exclusiveMaximum"],
  ["math.MultipleOf", "multipleOf"],
  ["strings.MinRunes", "minLength"],
  ["strings.MaxRunes", "maxLength"],
  ["list.MinItems", "minItems"],
  ["list.MaxItems", "maxItems"],
  ["struct.MinFields", "minProperties"],
  ["struct.MaxFields", "maxProperties"],
]);

/**
 * A draft-07 schema for a values file, with or without a top-level `values`. It requires nothing,
 * because a file is only one of the layers.
 */
export function toJsonSchema(schema: ValuesSchema, title: string): JsonObject {
  const body = convert(schema, "json-schema");
  const properties: JsonObject = { ...(body.properties as JsonObject | undefined) };
  const head = { $schema: "http://json-schema.org/draft-07/schema#", title };
  if (Object.hasOwn(properties, "values")) return { ...head, ...body };
  const values = {
    description: "The values, which may also stand at the top.",
    allOf: [{ $ref: "#" }],
  };
  return { ...head, ...body, properties: { ...properties, values } };
}

/** An OpenAPI 3.0 document with the one schema `values`. */
export function toOpenApi(
  schema: ValuesSchema,
  info: { title: string; version: string },
): JsonObject {
  return {
    openapi: "3.0.0",
    info,
    paths: {},
    components: { schemas: { values: convert(schema, "openapi") } },
  };
}

function convert(schema: ValuesSchema, dialect: Dialect): JsonObject {
  const { description, fields = [], others, items, kinds } = schema;
  const result: JsonObject = { description, ...scalarsOf(schema, dialect) };
  if (schema.default) result.default = parseJson(treeToJson(schema.default));
  if (fields.length > 0) {
    const properties: JsonObject = {};
    for (const field of fields)
      setKey<Json | undefined>(properties, field.name, convert(field.schema, dialect));
    result.properties = properties;
  }
  if (kinds?.includes("struct")) {
    result.additionalProperties = others?.kinds
      ? convert(others, dialect)
      : Boolean(others ?? schema.conditional);
  }
  if (kinds?.includes("list")) result.items = items ? convert(items, dialect) : {};
  return result;
}

function scalarsOf(schema: ValuesSchema, dialect: Dialect): JsonObject {
  const [type, rules] = [typeOf(schema, dialect), rulesOf(schema, dialect)];
  const listed = (schema.choices ?? []).filter((choice) => choice !== "null").map(parseJson);
  if (listed.length === 0 || Object.keys(rules).length === 0) return { ...type, ...rules };
  // A value that the module names, such as an empty default, need not keep to the rules.
  return { ...type, allOf: [{ anyOf: [{ enum: listed }, rules] }] };
}

function typeOf(
  { kinds, choices = [], enumerated = [] }: ValuesSchema,
  dialect: Dialect,
): JsonObject {
  const namesOf = (some: readonly ValueKind[]) => [
    ...new Set(
      some
        .filter((kind) => kind !== "int" || !some.includes("float"))
        .map((kind) => typeNames[kind]),
    ),
  ];
  const isOpenApi = dialect === "openapi";
  const nullable = (isOpenApi && (kinds?.includes("null") ?? true)) || undefined;
  if (!kinds) return { nullable };
  const typed = (some: readonly ValueKind[]): JsonObject => {
    const names = namesOf(isOpenApi ? some.filter((kind) => kind !== "null") : some);
    if (names.length < 2) return { type: names[0], nullable };
    // OpenAPI 3.0 has no lists of types, and wants `items` beside each "array".
    if (!isOpenApi) return { type: names };
    return {
      anyOf: names.map((type) => ({ type, nullable, items: type === "array" ? {} : undefined })),
    };
  };
  const listed = choices.map(parseJson);
  const free = kinds.filter((kind) => !enumerated.includes(kind));
  if (enumerated.every((kind) => kind === "null")) return typed(kinds);
  return free.length === 0
    ? { ...typed(kinds), enum: listed }
    : { anyOf: [{ enum: listed }, typed(free)] };
}

function rulesOf({ rules = [] }: ValuesSchema, dialect: Dialect): JsonObject {
  const result: JsonObject = {};
  const further: JsonObject[] = [];
  const add = (rule: JsonObject) => {
    if (Object.keys(rule).some((key) => key in result)) further.push(rule);
    else Object.assign(result, rule);
  };
  const distinct = new Map(rules.map((rule) => [JSON.stringify(rule), rule])).values();
  for (const { name, argument } of distinct) {
    const value = argument === undefined ? undefined : parseJson(argument);
    const keyword = keywords.get(name);
    if (keyword && (typeof value === "number" || typeof value === "bigint")) {
      const inclusive =
        dialect === "openapi" && keyword.startsWith("exclusive") && keywords.get(`${name}=`);
      add(inclusive ? { [inclusive]: value, [keyword]: true } : { [keyword]: value });
    } else if (name === "!=" && value !== undefined) {
      add({ not: { enum: [value] } });
    } else if (name === "list.UniqueItems") {
      add({ uniqueItems: true });
    } else if (typeof value === "string" && isPortablePattern(value)) {
      if (name === "=~") add({ pattern: value });
      if (name === "!~") add({ not: { type: "string", pattern: value } });
    }
  }
  return further.length > 0 ? { ...result, allOf: further } : result;
}

/** An editor's regular expressions are JavaScript's, which lack parts of Go's syntax. */
function isPortablePattern(pattern: string): boolean {
  try {
    return !/\[:\w+:\]|\(\?[a-zA-Z]/.test(new RegExp(pattern, "u").source);
  } catch {
    return false;
  }
}
