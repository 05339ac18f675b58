/** JSON in which an integer beyond 2^53 is a bigint, so that int64 fields stay exact. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json | undefined;
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Follows own keys only, so `constructor` and `__proto__` are plain data. */
export function dig(value: Json | undefined, ...path: readonly string[]): Json | undefined {
  for (const key of path) {
    if (!isObject(value) || !Object.hasOwn(value, key)) return undefined;
    value = value[key];
  }
  return value;
}

/** Assigns a key that came from outside; plain assignment would treat `__proto__` specially. */
export function setKey<T>(target: Record<string, T>, key: string, value: T): void {
  Object.defineProperty(target, key, {
    value,
    enumerable: true,
    writable: true,
    configurable: true,
  });
}

/** An integer's exact value: a bigint only between 2^53 and the int64 limit, as in Kubernetes. */
export function exactInteger(value: bigint): number | bigint {
  const rounded = Number(value);
  return Number.isSafeInteger(rounded) || BigInt.asIntN(64, value) !== value ? rounded : value;
}

const longInteger = /(?:^|[:,[\s])-?\d{16,}(?:[,\]}\s]|$)/;

/** `JSON.parse`, with long integers kept exact. Throws `SyntaxError`. */
export function parseJson(text: string): Json {
  const parsed = JSON.parse(text) as Json;
  if (!longInteger.test(text)) return parsed;
  const marker = uniqueMarker();
  // A reviver would recurse, and so overflow the stack on a deep document.
  const holder: JsonObject = { root: JSON.parse(markIntegers(text, marker)) as Json };
  const containers = [holder];
  for (const container of containers) {
    for (const [key, value] of Object.entries(container)) {
      if (typeof value === "object" && value !== null) containers.push(value as JsonObject);
      if (typeof value !== "string" || !value.startsWith(marker)) continue;
      setKey(container, key, exactInteger(BigInt(value.slice(marker.length))));
    }
  }
  return holder.root ?? null;
}

/** Whether maps and lists lie more than `levels` deep in a value. */
export function nestsDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (levels === 0) return true;
  // This runs over every render, and loops cost a third of what callbacks do.
  if (Array.isArray(value)) {
    for (const item of value) if (nestsDeeperThan(item, levels - 1)) return true;
  } else {
    for (const key in value)
      if (nestsDeeperThan((value as JsonObject)[key], levels - 1)) return true;
  }
  return false;
}

/** Turns the long integers of valid JSON into marked strings. */
function markIntegers(text: string, marker: string): string {
  let inString = false;
  return text.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') inString = !inString;
    return !inString && /^-?\d{16,}$/.test(token) ? `"${marker}${token}"` : token;
  });
}

/** `JSON.stringify`, with bigints written as numbers. */
export function stringifyJson(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, undefined, indent);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  }
  const marker = uniqueMarker();
  const mark = (_key: string, item: unknown) => (typeof item === "bigint" ? marker + item : item);
  return JSON.stringify(value, mark, indent).replace(new RegExp(`"${marker}(-?\\d+)"`, "g"), "$1");
}

function uniqueMarker(): string {
  return `int-${crypto.randomUUID()}:`;
}

/** Deep equality in which key order does not count. */
export function equalJson(a: Json | undefined, b: Json | undefined): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => equalJson(item, b[index]));
  }
  if (!isObject(a) || !isObject(b)) return false;
  const keys = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...keys].every((key) => equalJson(dig(a, key), dig(b, key)));
}

/** Orders strings as Go does, by their UTF-8 bytes. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return (a.codePointAt(index) ?? -1) < (b.codePointAt(index) ?? -1) ? -1 : 1;
}

/** `\uXXXX`, which JSON, YAML and CUE all read. */
export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Undefined for anything but a JSON object. The parser's own error would quote secret text. */
export function parseObject(text: string | undefined): JsonObject | undefined {
  try {
    const value = parseJson(text ?? "");
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function textOf(value: Json | undefined): string {
  return typeof value === "string" ? value : "";
}

export function listOf(value: Json | undefined): Json[] {
  return Array.isArray(value) ? value : [];
}

/** A revision number, from JSON or from a label. */
export function countOf(value: Json | undefined): number | undefined {
  const count = typeof value === "string" || typeof value === "number" ? Number(value) : NaN;
  return Number.isSafeInteger(count) && count > 0 ? count : undefined;
}
