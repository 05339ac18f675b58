import { dig, isObject, type Json, listOf } from "../../base/data/json.js";
import type { ValueKind, ValuesSchema } from "../../engine/cue/values.js";

/** Where nothing is known, `--set` does as Helm's: text is a boolean, a whole number or a string. */
const unknown: ValuesSchema = { kinds: ["string", "bool", "int", "struct", "list"] };
unknown.others = unknown.items = unknown;

const kindsByType = new Map<Json, ValueKind[]>([
  ["string", ["string"]],
  ["boolean", ["bool"]],
  ["integer", ["int"]],
  ["bigint", ["int"]],
  ["number", ["int", "float"]],
  ["null", ["null"]],
  ["object", ["struct"]],
  ["array", ["list"]],
]);

const deepest = 32;

/**
 * What types `--set` and variables for a source with plain values: its JSON Schema, else its
 * defaults. It allows any further key, since the source does its own checks.
 */
export function plainSchema(defaults: Json | undefined, document?: Json): ValuesSchema {
  const describe = (value: Json | undefined, given: Json[], depth: number): ValuesSchema => {
    const schemas = depth < deepest ? given.flatMap((it) => alternatives(it, document)) : [];
    const types = schemas.flatMap((it) => [dig(it, "type") ?? []].flat());
    if (types.length === 0 && value !== undefined && value !== null) {
      types.push(Array.isArray(value) ? "array" : typeof value);
    }
    const kinds = [...new Set(types.flatMap((type) => kindsByType.get(type) ?? []))];
    const below = (...path: string[]) => schemas.map((it) => dig(it, ...path) ?? null);
    const names = [value, ...below("properties")].flatMap((it) =>
      isObject(it) ? Object.keys(it) : [],
    );
    if (kinds.length === 0 && names.length === 0) return unknown;
    // A schema may refer to itself, so its parts are made only when they are asked for.
    const inner = (value: Json | undefined, schemas: Json[]) => describe(value, schemas, depth + 1);
    let fields: ValuesSchema["fields"];
    return {
      kinds: kinds.length > 0 ? kinds : ["struct"],
      ...(typeof value === "string" && { default: { kind: "string", text: value } }),
      get fields() {
        return (fields ??= [...new Set(names)].map((name) => ({
          name,
          schema: inner(dig(value, name), below("properties", name)),
        })));
      },
      get others() {
        return inner(undefined, below("additionalProperties"));
      },
      get items() {
        return inner(listOf(value)[0], below("items"));
      },
    };
  };
  return describe(defaults ?? {}, document === undefined ? [] : [document], 0);
}

/** A schema, and those that it refers to or combines. */
function alternatives(schema: Json, document: Json | undefined, seen = new Set<Json>()): Json[] {
  if (!isObject(schema) || seen.has(schema)) return [];
  seen.add(schema);
  const pointer = typeof schema.$ref === "string" ? /^#\/(.*)/.exec(schema.$ref)?.[1] : undefined;
  const related = [
    (pointer && dig(document, ...pointer.split("/"))) ?? null,
    ...[schema.allOf, schema.anyOf, schema.oneOf].flatMap(listOf),
  ];
  return [schema, ...related.flatMap((it) => alternatives(it, document, seen))];
}
