import type { DocumentNode } from "../engine/cue/document.js";

type Node = DocumentNode | null | undefined;

export function fieldsOf(node: Node): { name: string; value: DocumentNode }[] {
  return node?.kind === "struct" ? node.fields : [];
}

export function itemsOf(node: Node): DocumentNode[] {
  return node?.kind === "list" ? node.items : [];
}

export function fieldAt(node: Node, ...path: readonly string[]): DocumentNode | undefined {
  for (const label of path) node = fieldsOf(node).find(({ name }) => name === label)?.value;
  return node ?? undefined;
}

/** Undefined unless the field is a concrete string. */
export function textAt(node: Node, ...path: readonly string[]): string | undefined {
  const found = fieldAt(node, ...path);
  return found?.kind === "string" ? found.text : undefined;
}

/** A concrete node as JSON text. */
export function jsonOf(node: DocumentNode): string {
  if (node.kind === "list") return `[${node.items.map(jsonOf).join(",")}]`;
  if (node.kind === "struct") {
    const members = node.fields.map((it) => `${JSON.stringify(it.name)}:${jsonOf(it.value)}`);
    return `{${members.join(",")}}`;
  }
  if (node.kind === "unknown") return "null";
  return node.kind === "string" ? JSON.stringify(node.text) : node.text;
}

/** Whether nothing in it is unknown. */
export function isKnown(node: DocumentNode): boolean {
  const children = [...fieldsOf(node).map(({ value }) => value), ...itemsOf(node)];
  return node.kind !== "unknown" && children.every(isKnown);
}
