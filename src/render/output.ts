import { compareText, type Json, stringifyJson, unicodeEscape } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import { safeData } from "../base/data/safe-data.js";
import { formatYaml } from "../base/data/yaml-output.js";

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
