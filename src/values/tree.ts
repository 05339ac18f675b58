import type { Place } from "../base/errors.js";
import type { ValueField, ValueNode } from "../engine/cue/layer.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import { checkDepth, type ValuePath } from "./path.js";
import { schemaStep } from "./schema.js";

export function untypedText(text: string, at: Place): ValueNode {
  return { kind: "string", text, untyped: true, at };
}

/** Of fields with one name the last counts, in the place of the first. */
export function structOf(fields: Iterable<ValueField>, at?: Place): ValueNode {
  const byName = new Map<string, ValueField>();
  for (const field of fields) byName.set(field.name, field);
  return { kind: "struct", fields: [...byName.values()], at };
}

export function isNull(node: ValueNode): boolean {
  return node.kind === "literal" && node.text === "null";
}

/** What stands under a top-level `values`, if there is one. */
export function wrappedValues(root: ValueNode): ValueNode | undefined {
  if (root.kind !== "struct") return undefined;
  const values = root.fields.find(({ name }) => name === "values")?.value;
  return values && isNull(values) ? structOf([], values.at) : values;
}

export function treeToJson(node: ValueNode): string {
  if (node.kind === "struct") {
    const members = node.fields.map((f) => `${JSON.stringify(f.name)}:${treeToJson(f.value)}`);
    return `{${members.join(",")}}`;
  }
  if (node.kind === "unset") return "null";
  if ("items" in node) return `[${node.items.map(treeToJson).join(",")}]`;
  return node.kind === "literal" ? node.text : JSON.stringify(node.text);
}

export interface Entry {
  path: ValuePath;
  value: ValueNode;
}

/** Called for two entries of which only one can stand. */
export type OnClash = (path: ValuePath, first: ValueNode, second: ValueNode) => void;

/** The tree in which each entry's value stands at its path. */
export function treeOfEntries(
  entries: readonly Entry[],
  schema: ValuesSchema | undefined,
  onClash?: OnClash,
): ValueNode {
  for (const { path, value } of entries) checkDepth(path.length, value.at ?? { file: "values" });
  return nest(entries, 0, schema, onClash);
}

function nest(
  entries: readonly Entry[],
  depth: number,
  schema: ValuesSchema | undefined,
  onClash?: OnClash,
): ValueNode {
  const [first] = entries;
  if (!first) return structOf([]);
  const sort = (entry: Entry) => typeof entry.path[depth];
  const isEnd = sort(first) === "undefined";
  const rival = entries.find((entry) => entry !== first && (isEnd || sort(entry) !== sort(first)));
  if (rival) onClash?.(first.path.slice(0, depth), first.value, rival.value);
  if (isEnd) return first.value;

  const groups = new Map<string | number, Entry[]>();
  for (const entry of entries) {
    const step = entry.path[depth];
    if (step === undefined || sort(entry) !== sort(first)) continue;
    const group = groups.get(step) ?? [];
    groups.set(step, group);
    group.push(entry);
  }
  const children = [...groups].map(([step, group]) => ({
    step,
    value: nest(group, depth + 1, schemaStep(schema, step), onClash),
  }));
  const { at } = first.value;
  if (sort(first) === "string") {
    const fields = children.map(({ step, value }) => ({ name: String(step), value }));
    return { kind: "struct", fields, at };
  }
  const elements = children.map(({ step, value }) => ({ index: Number(step), value }));
  const items = schema?.default?.kind === "list" ? schema.default.items : [];
  return { kind: "elements", elements: elements.sort((a, b) => a.index - b.index), items, at };
}
