import { UserError } from "../base/errors.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import { checkDepth, formatPath, type ValuePath } from "../values/path.js";
import { treeLayer } from "../values/pending.js";
import { treeToJson } from "../values/tree.js";
import type { Values } from "./options.js";

/** Names stay as they are, and objects become layers. `option` is what messages call them. */
export function valuesSources(values: Values | undefined, option: string) {
  const sources: readonly (object | string)[] = [values ?? []].flat();
  return sources.map((source, index): string | ValuesLayer => {
    if (typeof source === "string") return source;
    const origin = Array.isArray(values) ? `${option}[${index}]` : option;
    // As with stdin, what was only ever in memory is kept out of the cache.
    return treeLayer({ origin, transient: true }, toNode(source, origin, []));
  });
}

/** Refuses what `JSON.stringify` would drop or change, such as a function or a Date. */
export function dataToJson(data: object, option: string): string {
  return treeToJson(toNode(data, option, []));
}

function toNode(value: unknown, origin: string, path: ValuePath): ValueNode {
  const at = { file: origin };
  checkDepth(path.length, at);
  const child = (item: unknown, step: string | number) => toNode(item, origin, [...path, step]);
  if (typeof value === "string") return { kind: "string", text: value, at };
  if (isLiteral(value)) return { kind: "literal", text: String(value), at };
  if (Array.isArray(value)) return { kind: "list", items: Array.from(value, child), at };
  if (isPlainObject(value)) {
    const entries = Object.entries(value).filter(([, item]) => item !== undefined);
    const fields = entries.map(([name, item]) => ({ name, value: child(item, name) }));
    return { kind: "struct", fields, at };
  }
  throw new UserError({
    code: "VALUES_FORMAT",
    at,
    message: `${formatPath(path) || "it"} is ${describe(value)}, which is not data`,
    fix: "use plain objects, arrays, strings, finite numbers, booleans and null",
  });
}

function isLiteral(value: unknown): boolean {
  const type = typeof value;
  return value === null || type === "boolean" || type === "bigint" || Number.isFinite(value);
}

/** A test runner's sandbox has an `Object.prototype` of its own, so that is known by its place. */
function isPlainObject(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function describe(value: unknown): string {
  if (typeof value === "object") return `an instance of ${value?.constructor?.name || "a class"}`;
  return value === undefined || typeof value === "number" ? String(value) : `a ${typeof value}`;
}
