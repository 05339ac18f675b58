import { UserError } from "../base/errors.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import { checkDepth, formatPath, type ValuePath } from "../values/path.js";
import { treeLayer } from "../values/pending.js";
import { hasMarks } from "../values/secrets.js";
import { treeToJson } from "../values/tree.js";
import type { Values } from "./options.js";
import { SecretValue } from "./secret-value.js";

/** Names stay as they are, and objects become layers. `option` is what messages call them. */
export function valuesSources(values: Values | undefined, option: string) {
  const sources: readonly (object | string)[] = [values ?? []].flat();
  return sources.map((source, index): string | ValuesLayer => {
    if (typeof source === "string") return source;
    const origin = Array.isArray(values) ? `${option}[${index}]` : option;
    const root = toNode(source, origin, []);
    if ("text" in root) {
      const message = "secret() takes values, and not the name of a file";
      const fix = "pass the name as it is, or read the file and mark its data";
      throw new UserError({ code: "VALUES_FORMAT", at: { file: origin }, message, fix });
    }
    // As with stdin, what was only ever in memory is kept out of the cache.
    return treeLayer({ origin, transient: true, secret: hasMarks(root) }, root);
  });
}

/** Refuses what `JSON.stringify` would drop or change, such as a function or a Date. */
export function dataToJson(data: object, option: string): string {
  const root = toNode(data, option, []);
  if (!hasMarks(root)) return treeToJson(root);
  throw new UserError({
    code: "VALUES_FORMAT",
    at: { file: option },
    message: "secret() cannot mark a value here",
    fix: "give it in the option values, under the name of its instance",
  });
}

function toNode(value: unknown, origin: string, path: ValuePath, secret?: true): ValueNode {
  if (value instanceof SecretValue) return toNode(SecretValue.unwrap(value), origin, path, true);
  const at = { file: origin };
  checkDepth(path.length, at);
  const child = (item: unknown, step: string | number) =>
    toNode(item, origin, [...path, step], secret);
  if (typeof value === "string") return { kind: "string", text: value, at, secret };
  const type = typeof value === "bigint" ? "int64" : undefined;
  if (isLiteral(value)) return { kind: "literal", text: String(value), type, at, secret };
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
