import { isObject, type Json } from "../base/data/json.js";
import { type Schema, schemaOfField } from "./schema.js";

/** A value in an object, and the schema that describes it. */
export interface Node {
  value: Json;
  schema: Schema;
  path: string;
}

/** `spec.host`, or `spec.labels["a.b/c"]` for a name that would not read as one. */
export function fieldPath(path: string, name: string): string {
  if (!/^[\w$-]+$/.test(name)) return `${path}[${JSON.stringify(name)}]`;
  return path ? `${path}.${name}` : name;
}

/** The items or fields that the schema describes. */
export function childrenOf({ value, schema, path }: Node): Node[] {
  const { items } = schema;
  if (Array.isArray(value) && items) {
    return value.map((item, index) => ({ value: item, schema: items, path: `${path}[${index}]` }));
  }
  if (!isObject(value)) return [];
  return Object.entries(value).flatMap(([name, item = null]) => {
    const described = schemaOfField(schema, name);
    return described ? { value: item, schema: described, path: fieldPath(path, name) } : [];
  });
}

/** The node and all that is described below it, parents first. */
export function descendantsOf(node: Node, found: Node[] = []): Node[] {
  found.push(node);
  for (const child of childrenOf(node)) descendantsOf(child, found);
  return found;
}
