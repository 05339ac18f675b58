import { isObject, type Json, type JsonObject } from "../base/data/json.js";

const types = ["object", "array", "string", "integer", "number", "boolean"] as const;

export interface Rule {
  rule: string;
  message?: string;
  messageExpression?: string;
  fieldPath?: string;
  optionalOldSelf?: boolean;
}

type Bound = number | bigint;

/** The part of OpenAPI that a CRD may use, with Kubernetes' extensions under short names. */
export interface Schema {
  type?: (typeof types)[number];
  description?: string;
  format?: string;
  default?: Json;
  nullable?: boolean;
  enum?: Json[];
  pattern?: string;
  minLength?: Bound;
  maxLength?: Bound;
  minimum?: Bound;
  maximum?: Bound;
  exclusiveMinimum?: boolean;
  exclusiveMaximum?: boolean;
  multipleOf?: Bound;
  items?: Schema;
  minItems?: Bound;
  maxItems?: Bound;
  properties?: ReadonlyMap<string, Schema>;
  additionalProperties?: Schema | boolean;
  required?: string[];
  minProperties?: Bound;
  maxProperties?: Bound;
  allOf?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  not?: Schema;
  preserveUnknown?: boolean;
  intOrString?: boolean;
  embedded?: boolean;
  listType?: string;
  listKeys?: string[];
  rules?: Rule[];
}

/** A CRD that the API server would not take. The message starts with the path of the fault. */
export class MalformedCrd extends Error {}

export type Reader<T> = (value: Json | undefined, path: string) => T;

function reader<T extends Json>(wanted: string, test: (value: unknown) => value is T): Reader<T> {
  return (value, path) => {
    if (test(value)) return value;
    throw new MalformedCrd(`${path} must be ${wanted}`);
  };
}

export const readText = reader("a string", (value) => typeof value === "string");
export const readObject = reader("an object", isObject);
const readFlag = reader("true or false", (value) => typeof value === "boolean");
const readBound = reader(
  "a number",
  (value): value is Bound => typeof value === "bigint" || Number.isFinite(value),
);
const readType = reader(`one of ${types.join(", ")}`, (value): value is (typeof types)[number] =>
  types.some((type) => type === value),
);

export function listOf<T>(read: Reader<T>): Reader<T[]> {
  return (value, path) => {
    if (!Array.isArray(value)) throw new MalformedCrd(`${path} must be a list`);
    return value.map((item, index) => read(item, `${path}[${index}]`));
  };
}

/** Reads an object's optional fields. As in Go, null stands for an absent one. */
export function fieldsOf(object: JsonObject, path: string) {
  return <T>(key: string, read: Reader<T>): T | undefined => {
    const value = object[key] ?? undefined;
    return value === undefined ? undefined : read(value, `${path}.${key}`);
  };
}

/** Throws `MalformedCrd`. */
export function readSchema(value: Json | undefined, path: string): Schema {
  const object = readObject(value, path);
  const field = fieldsOf(object, path);
  if (object.$ref) throw new MalformedCrd(`${path}.$ref is not allowed in a CRD`);
  return {
    type: object.type === "" ? undefined : field("type", readType),
    description: field("description", readText),
    format: field("format", readText),
    default: object.default ?? undefined,
    nullable: field("nullable", readFlag),
    enum: field("enum", readChoices),
    pattern: field("pattern", readText),
    minLength: field("minLength", readBound),
    maxLength: field("maxLength", readBound),
    minimum: field("minimum", readBound),
    maximum: field("maximum", readBound),
    exclusiveMinimum: field("exclusiveMinimum", readFlag),
    exclusiveMaximum: field("exclusiveMaximum", readFlag),
    multipleOf: field("multipleOf", readBound),
    items: field("items", readSchema),
    minItems: field("minItems", readBound),
    maxItems: field("maxItems", readBound),
    properties: field("properties", readProperties),
    additionalProperties: field("additionalProperties", readAdditional),
    required: field("required", readTexts),
    minProperties: field("minProperties", readBound),
    maxProperties: field("maxProperties", readBound),
    allOf: field("allOf", readSchemas),
    anyOf: field("anyOf", readSchemas),
    oneOf: field("oneOf", readSchemas),
    not: field("not", readSchema),
    preserveUnknown: field("x-kubernetes-preserve-unknown-fields", readFlag),
    intOrString: field("x-kubernetes-int-or-string", readFlag),
    embedded: field("x-kubernetes-embedded-resource", readFlag),
    listType: field("x-kubernetes-list-type", readText),
    listKeys: field("x-kubernetes-list-map-keys", readTexts),
    rules: field("x-kubernetes-validations", readRules),
  };
}

const readTexts = listOf(readText);
const readRules = listOf((value, path): Rule => {
  const object = readObject(value, path);
  const field = fieldsOf(object, path);
  return {
    rule: readText(object.rule, `${path}.rule`),
    message: field("message", readText),
    messageExpression: field("messageExpression", readText),
    fieldPath: field("fieldPath", readText),
    optionalOldSelf: field("optionalOldSelf", readFlag),
  };
});

/** An empty list of choices or of alternatives constrains nothing. */
function unlessEmpty<T>(read: Reader<T>): Reader<T[] | undefined> {
  return (value, path) => {
    const items = listOf(read)(value, path);
    return items.length > 0 ? items : undefined;
  };
}

const readChoices = unlessEmpty((value) => value ?? null);
const readSchemas = unlessEmpty(readSchema);

function readProperties(value: Json | undefined, path: string): Map<string, Schema> {
  const entries = Object.entries(readObject(value, path));
  return new Map(entries.map(([name, item]) => [name, readSchema(item ?? {}, `${path}.${name}`)]));
}

function readAdditional(value: Json | undefined, path: string): Schema | boolean {
  return typeof value === "boolean" ? value : readSchema(value, path);
}

/** The schema of an object's field, if it has one. */
export function schemaOfField(schema: Schema | undefined, name: string): Schema | undefined {
  const other = schema?.additionalProperties;
  return schema?.properties?.get(name) ?? (typeof other === "object" ? other : undefined);
}
