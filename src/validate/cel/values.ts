import { Optional } from "@marcbachmann/cel-js";
import { Duration, UnsignedInt } from "@marcbachmann/cel-js/evaluator";
import { compareText, isObject, type Json } from "../../base/data/json.js";
import { parseLooseDuration } from "../formats.js";
import { type Schema, schemaOfField } from "../schema.js";

/** Functions or methods by name. A method's receiver is its first argument. */
export type Functions = Record<string, (...args: unknown[]) => unknown>;

/** An error that the API server would meet too, and refuse the object for. */
export class RuleError extends Error {}

/** A value of one of Kubernetes' own types. Values of one type are equal if their keys are. */
export class Opaque {
  constructor(
    readonly type: string,
    readonly key: string,
    readonly methods: Functions = {},
  ) {}
}

/** The schemas of the lists and objects that came from a resource. */
const schemas = new WeakMap<object, Schema>();

/** A resource's data in the types that its schema gives it. */
export function toCel(value: Json, schema: Schema = {}): unknown {
  if (typeof value === "string") return fromFormat(value, schema.format);
  if (typeof value === "number" || typeof value === "bigint") {
    const whole = schema.type !== "number" && Number.isInteger(Number(value));
    return whole ? BigInt(value) : Number(value);
  }
  if (Array.isArray(value)) {
    return described(
      value.map((item) => toCel(item, schema.items)),
      schema,
    );
  }
  if (!isObject(value)) return value;
  const fields = new Map<string, unknown>();
  for (const [name, item = null] of Object.entries(value)) {
    // A null property counts as absent; a null entry of a map does not.
    if (item === null && schema.properties?.has(name)) continue;
    fields.set(name, toCel(item, schemaOfField(schema, name)));
  }
  return fields;
}

function described(items: unknown[], schema: Schema): unknown[] {
  if (schema.listType === "set" || schema.listType === "map") schemas.set(items, schema);
  return items;
}

function fromFormat(text: string, format: string | undefined): unknown {
  if (format === "byte") return Buffer.from(text, "base64");
  if (format === "date" || format === "date-time") return new Date(text.toUpperCase());
  return format === "duration" ? toDuration(parseLooseDuration(text) ?? 0) : text;
}

export function toDuration(ms: number): Duration {
  const seconds = Math.trunc(ms / 1000);
  return new Duration(seconds, Math.round((ms - seconds * 1000) * 1e6));
}

/** Values of different types are unequal, and order does not count in a set or a map list. */
export function equal(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) {
    if (a.length !== b.length) return false;
    if (schemas.has(a)) return b.every((item) => includes(a, item));
    return a.every((item, index) => equal(item, b[index]));
  }
  if (a instanceof Map && b instanceof Map) {
    return a.size === b.size && [...a].every(([key, item]) => equal(item, b.get(key)));
  }
  if (a instanceof Opaque && b instanceof Opaque) return a.type === b.type && a.key === b.key;
  if (a instanceof Optional && b instanceof Optional) {
    return a.hasValue() && b.hasValue()
      ? equal(a.value(), b.value())
      : a.hasValue() === b.hasValue();
  }
  return typeof a !== "string" && order(a, b) === 0;
}

export function includes(items: readonly unknown[], wanted: unknown): boolean {
  return items.some((item) => equal(wanted, item));
}

/** `+` on lists: a union for a set, and a merge by key for a map list. */
export function concatenate(a: unknown[], b: unknown[]): unknown[] {
  const schema = schemas.get(a);
  if (!schema) return [...a, ...b];
  const keyOf = (item: unknown) =>
    schema.listType === "map" ? schema.listKeys?.map((key) => map(item).get(key)) : item;
  const merged = [...a];
  for (const item of b) {
    const index = merged.findIndex((other) => equal(keyOf(other), keyOf(item)));
    merged[index < 0 ? merged.length : index] = item;
  }
  return described(merged, schema);
}

export function compare(a: unknown, b: unknown): number {
  return order(a, b) ?? mismatch("values that have an order");
}

function order(a: unknown, b: unknown): number | undefined {
  if (typeof a === "string" && typeof b === "string") return compareText(a, b);
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
  const [left, right] = [magnitude(a), magnitude(b)];
  if (!left || left.scale !== right?.scale) return undefined;
  if (Number.isNaN(left.size) || Number.isNaN(right.size)) return undefined;
  return left.size < right.size ? -1 : left.size > right.size ? 1 : 0;
}

function magnitude(value: unknown): { scale: string; size: number | bigint } | undefined {
  if (typeof value === "number" || typeof value === "bigint")
    return { scale: "number", size: value };
  if (value instanceof UnsignedInt) return { scale: "number", size: value.value };
  if (typeof value === "boolean") return { scale: "bool", size: Number(value) };
  if (value instanceof Date) return { scale: "timestamp", size: value.getTime() };
  if (!(value instanceof Duration)) return undefined;
  return { scale: "duration", size: value.seconds * 1_000_000_000n + BigInt(value.nanos) };
}

/** The server has checked the rule's types, so this is more likely an overload that we lack. */
export function mismatch(wanted: string): never {
  throw new Error(`a function here takes only ${wanted}`);
}

export function text(value: unknown): string {
  return typeof value === "string" ? value : mismatch("a string");
}

export function integer(value: unknown): number {
  return typeof value === "bigint" ? Number(value) : mismatch("an int");
}

export function list(value: unknown): unknown[] {
  return Array.isArray(value) ? value : mismatch("a list");
}

export function map(value: unknown): Map<unknown, unknown> {
  return value instanceof Map ? value : mismatch("a map");
}

export function optional(value: unknown): Optional {
  return value instanceof Optional ? value : mismatch("an optional");
}

/** The `key` of a value of the named type. */
export function opaque(value: unknown, type: string): string {
  return value instanceof Opaque && value.type === type ? value.key : mismatch(`a ${type}`);
}

export function refuse(cause: string): never {
  throw new RuleError(cause);
}
