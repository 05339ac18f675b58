import { dig, isObject, type Json } from "../base/data/json.js";
import type { Refusals } from "./refusals.js";
import { childrenOf, nodeAt, toJson, type YamlFile, type YamlNode } from "./yaml-tree.js";

/** A document's data, and its syntax for finding lines. */
export interface Document {
  value: Json;
  node: YamlNode;
}

/** The documents that are not empty, with each `List` replaced by its items. */
export function documentsOf(files: readonly YamlFile[], refusals: Refusals): Document[] {
  const expand = (node: YamlNode): Document[] => {
    const value = refusals.attempt(() => toJson(node)) ?? null;
    if (value === null || (isObject(value) && Object.keys(value).length === 0)) return [];
    const kind = dig(value, "kind");
    if (typeof kind === "string" && kind.endsWith("List") && Array.isArray(dig(value, "items"))) {
      return childrenOf(nodeAt(node, "items")).flatMap(expand);
    }
    return [{ value, node: { ...node, at: (childrenOf(node)[0] ?? node).at } }];
  };
  return files.flatMap(({ documents }) => documents.flatMap(expand));
}
