import {
  compareText,
  isObject,
  type Json,
  stringifyJson,
  unicodeEscape,
} from "../base/data/json.js";
import { isSecret, type KubeObject } from "../base/data/object.js";
import { safeData } from "../base/data/safe-data.js";
import { formatYaml } from "../base/data/yaml-output.js";

const mask = "***";
const lastApplied = "kubectl.kubernetes.io/last-applied-configuration";

/** A Secret with its data masked; any other object as it is. */
export function maskSecret(object: KubeObject): KubeObject {
  if (!isSecret(object)) return object;
  const masked = { ...object, metadata: { ...object.metadata } };
  for (const field of ["data", "stringData"]) {
    const value = object[field];
    if (value === undefined) continue;
    const entries = isObject(value) && Object.keys(value).map((key) => [key, mask] as const);
    Object.assign(masked, { [field]: entries ? Object.fromEntries(entries) : mask });
  }
  const { annotations } = object.metadata;
  if (annotations?.[lastApplied] !== undefined) {
    masked.metadata.annotations = { ...annotations, [lastApplied]: mask };
  }
  return masked;
}

/** YAML documents with `---` between them. */
export function objectsToYaml(objects: readonly KubeObject[]): string {
  return objects.map(formatYaml).join("---\n");
}

/** A `List`, byte for byte as Go's encoder writes it: sorted keys, no final newline. */
export function objectsToJson(objects: readonly KubeObject[]): string {
  const items = objects.length > 0 ? `,\n    "items": ${sortedJson([...objects], "    ")}` : "";
  return safeData(`{\n    "apiVersion": "v1",\n    "kind": "List"${items}\n}`).replace(
    /[<>&\u2028\u2029]/g,
    unicodeEscape,
  );
}

/** `JSON.stringify` cannot sort keys, since it puts those that look like integers first. */
function sortedJson(value: Json, margin: string): string {
  if (typeof value !== "object" || value === null) return stringifyJson(value);
  const inner = `${margin}    `;
  const rows = Array.isArray(value)
    ? value.map((item) => sortedJson(item, inner))
    : Object.keys(value)
        .sort(compareText)
        .map((key) => `${JSON.stringify(key)}: ${sortedJson(value[key] ?? null, inner)}`);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  if (rows.length === 0) return `${open}${close}`;
  return `${open}\n${inner}${rows.join(`,\n${inner}`)}\n${margin}${close}`;
}
