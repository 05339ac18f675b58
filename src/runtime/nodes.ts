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

/** Whether nothing in it is unknown. */
export function isKnown(node: DocumentNode): boolean {
  const children = [...fieldsOf(node).map(({ value }) => value), ...itemsOf(node)];
  return node.kind !== "unknown" && children.every(isKnown);
}
