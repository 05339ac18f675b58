import type { ValueKind, ValuesSchema } from "../engine/cue/values.js";
import type { ValuePath } from "./path.js";

export function allows(schema: ValuesSchema | undefined, kind: ValueKind): boolean {
  return schema?.kinds?.includes(kind) ?? true;
}

export function declaredField(schema: ValuesSchema | undefined, name: string) {
  return schema?.fields?.find((field) => field.name === name)?.schema;
}

/** The schema of a field or element. Undefined if there can be none. */
export function schemaStep(
  schema: ValuesSchema | undefined,
  step: string | number,
): ValuesSchema | undefined {
  if (!schema) return undefined;
  if (typeof step === "number") return allows(schema, "list") ? (schema.items ?? {}) : undefined;
  return declaredField(schema, step) ?? schema.others ?? (schema.kinds ? undefined : {});
}

export function schemaAt(schema: ValuesSchema, path: ValuePath): ValuesSchema | undefined {
  return path.reduce<ValuesSchema | undefined>(schemaStep, schema);
}

/** `schema` with the fields that only `other` has. */
export function withFieldsOf(schema: ValuesSchema, other: ValuesSchema | undefined): ValuesSchema {
  if (!other?.fields) return schema;
  const fields = (schema.fields ?? []).map((field) => ({
    ...field,
    schema: withFieldsOf(field.schema, declaredField(other, field.name)),
  }));
  const added = other.fields
    .filter(({ name }) => !declaredField(schema, name))
    .map((field) =>
      schema.others?.kinds
        ? { ...field, schema: withFieldsOf(schema.others, field.schema) }
        : field,
    );
  return { ...schema, fields: [...fields, ...added] };
}
