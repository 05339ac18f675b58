import {
  equalJson,
  isObject,
  type Json,
  type JsonObject,
  stringifyJson,
} from "../base/data/json.js";
import { nearest } from "../base/suggest.js";
import { hasFormat } from "./formats.js";
import { matchesPattern } from "./pattern.js";
import type { Schema } from "./schema.js";
import type { Finding } from "./verdict.js";
import { childrenOf, fieldPath, type Node } from "./walk.js";

export interface SchemaFinding extends Finding {
  /** CEL rules assume that this holds, so the API server does not run them. */
  blocking?: boolean;
}

type Fault = Omit<SchemaFinding, "path">;
type Bound = number | bigint | undefined;

/** Messages never quote the value, which may be a secret. */
export function checkSchema(node: Node): SchemaFinding[] {
  const { value, schema, path } = node;
  const wanted = schema.intOrString ? ["integer", "string"] : schema.type ? [schema.type] : [];
  const type = typeOf(value);
  const fits =
    wanted.length === 0 ||
    wanted.includes(type) ||
    (type === "integer" && schema.type === "number") ||
    (type === "null" && schema.nullable);
  if (!fits) {
    const message = `must be of type ${wanted.join(" or ")}, but is ${type}`;
    return [{ path, message, blocking: true }];
  }
  const own = [...checkChoice(value, schema), ...checkValue(value, schema)];
  return [
    ...own.map((fault) => ({ path, ...fault })),
    ...(isObject(value) ? checkRequired(value, schema, path) : []),
    ...(value === null ? [] : checkAlternatives(node)),
    ...childrenOf(node).flatMap(checkSchema),
  ];
}

function typeOf(value: Json): string {
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  return typeof value === "bigint" || Number.isSafeInteger(value) ? "integer" : typeof value;
}

function checkChoice(value: Json, { enum: choices }: Schema): Fault[] {
  if (!choices || choices.some((choice) => choice !== null && equalJson(choice, value))) return [];
  const words = choices.filter((choice) => typeof choice === "string");
  const meant = typeof value === "string" ? nearest(value, words) : undefined;
  const message = `must be one of ${choices.map((choice) => stringifyJson(choice)).join(", ")}`;
  return [{ message, fix: meant && `did you mean ${JSON.stringify(meant)}?`, blocking: true }];
}

function checkValue(value: Json, schema: Schema): Fault[] {
  if (typeof value === "string") return checkString(value, schema);
  if (typeof value === "number" || typeof value === "bigint") return checkNumber(value, schema);
  if (Array.isArray(value))
    return checkSize(value.length, "item", schema.minItems, schema.maxItems);
  if (!isObject(value)) return [];
  return checkSize(Object.keys(value).length, "field", schema.minProperties, schema.maxProperties);
}

function checkSize(size: number, unit: string, least: Bound, most: Bound): Fault[] {
  const words = (bound: Bound) => `${bound} ${unit}${bound === 1 ? "" : "s"}, but has ${size}`;
  if (most !== undefined && size > most) {
    return [{ message: `must have at most ${words(most)}`, blocking: true }];
  }
  if (least !== undefined && size < least)
    return [{ message: `must have at least ${words(least)}` }];
  return [];
}

function checkString(text: string, { minLength, maxLength, pattern, format }: Schema): Fault[] {
  const bounded = minLength !== undefined || maxLength !== undefined;
  const faults = bounded ? checkSize([...text].length, "character", minLength, maxLength) : [];
  if (faults.length === 0 && pattern && !matchesPattern(text, pattern)) {
    faults.push({ message: `must match the pattern ${pattern}` });
  }
  if (format && !hasFormat(text, format)) {
    faults.push({ message: `must be in the format ${format}`, blocking: true });
  }
  return faults;
}

const formatRanges = new Map([
  ["integer int32", [-(2 ** 31), 2 ** 31 - 1]],
  ["number float", [-3.4028235e38, 3.4028235e38]],
]);

function checkNumber(value: number | bigint, schema: Schema): Fault[] {
  const { minimum = -Infinity, maximum = Infinity, multipleOf, type, format } = schema;
  const messages: string[] = [];
  if (schema.exclusiveMinimum ? value <= minimum : value < minimum) {
    messages.push(`must be ${schema.exclusiveMinimum ? "greater than" : "at least"} ${minimum}`);
  }
  if (schema.exclusiveMaximum ? value >= maximum : value > maximum) {
    messages.push(`must be ${schema.exclusiveMaximum ? "less than" : "at most"} ${maximum}`);
  }
  if (multipleOf && !isMultiple(value, multipleOf)) {
    messages.push(`must be a multiple of ${multipleOf}`);
  }
  const [least = -Infinity, most = Infinity] = formatRanges.get(`${type} ${format}`) ?? [];
  if (value < least || value > most) messages.push(`must fit in the format ${format}`);
  return messages.map((message) => ({ message }));
}

function isMultiple(value: number | bigint, factor: number | bigint): boolean {
  const whole = [value, factor].every((number) => Number.isInteger(Number(number)));
  if (whole) return BigInt(value) % BigInt(factor) === 0n;
  const quotient = Number(value) / Number(factor);
  return Math.abs(quotient - Math.round(quotient)) <= Math.abs(quotient) * 1e-9;
}

function checkRequired(object: JsonObject, { required = [] }: Schema, path: string) {
  return required
    .filter((name) => !Object.hasOwn(object, name))
    .map((name) => ({
      path: fieldPath(path, name),
      message: "required field is missing",
      blocking: true,
    }));
}

function checkAlternatives(node: Node): SchemaFinding[] {
  const { allOf = [], anyOf, oneOf, not } = node.schema;
  const { path } = node;
  const against = (schema: Schema) => checkSchema({ ...node, schema });
  const findings = allOf.flatMap(against);
  for (const [keyword, schemas] of Object.entries({ anyOf, oneOf })) {
    if (!schemas) continue;
    const results = schemas.map(against);
    const passed = results.filter((result) => result.length === 0).length;
    if (passed === 0) {
      const causes = results.map(([first]) => describeCause(first, path)).join("; or ");
      const blocking = results.every((result) => result.some((cause) => cause.blocking));
      findings.push({ path, message: `fits no alternative of ${keyword}: ${causes}`, blocking });
    } else if (passed > 1 && keyword === "oneOf") {
      const fitting = schemas.filter((_, index) => results[index]?.length === 0);
      const fields = [...new Set(fitting.flatMap(({ required = [] }) => required))];
      const fix = fields.length > 1 ? `choose among ${fields.join(", ")}` : undefined;
      findings.push({
        path,
        message: `must fit one alternative of oneOf, but fits ${passed}`,
        fix,
      });
    }
  }
  if (not && against(not).length === 0) {
    const fields = not.required ? `, which has ${not.required.join(" and ")}` : "";
    findings.push({ path, message: `must not fit the schema under "not"${fields}` });
  }
  return findings;
}

function describeCause(cause: Finding | undefined, parent: string): string {
  const below = cause?.path.slice(parent.length).replace(/^\./, "");
  return `${below ? `${below}: ` : ""}${cause?.message}`;
}
