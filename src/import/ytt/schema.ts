import type { Place } from "../../base/errors.js";
import { type Refusals, refuse } from "../refusals.js";
import { constantIn, type DataNode, dataNode } from "./data-nodes.js";
import { constant, type Constant, type Type } from "./value.js";

/** What a schema says of one data value. */
export interface Shape {
  kind: Exclude<Type["kind"], "null">;
  nullable: boolean;
  fields: Map<string, Shape>;
  item?: Shape;
  initial: Constant;
  example?: Constant;
  about: string;
  /** The named validations. */
  rules: ReadonlyMap<string, Constant>;
  at: Place;
}

/** The shape of all data values, and their defaults after every data values document. */
export function readDataValues(
  { schemas, values }: { schemas: readonly DataNode[]; values: readonly DataNode[] },
  refusals: Refusals,
): { shape: Shape; defaults: Constant } {
  const [first, ...others] = schemas;
  const schema = first && others.reduce((all, next) => overlaySchema(all, next, refusals), first);
  const shape = (schema && refusals.attempt(() => shapeOf(schema, refusals))) ?? untyped(new Map());
  const defaults = values.reduce<Constant>(
    (earlier, node, index) => overlay(shape, earlier, node, !schema && index === 0, refusals),
    shape.initial,
  );
  return { shape, defaults };
}

function untyped(initial: Constant, at: Place = { file: "" }): Shape {
  return {
    kind: "any",
    nullable: false,
    fields: new Map(),
    initial,
    about: "",
    rules: new Map(),
    at,
  };
}

const missingFix = "if it is meant to be new, mark it with #@overlay/match missing_ok=True";

function overlaySchema(earlier: DataNode, later: DataNode, refusals: Refusals): DataNode {
  if (later.annotations.size > 0 || Array.isArray(later.content)) {
    refusals.add(
      later.at,
      "a schema that changes an earlier one's annotations or arrays",
      "merge the two",
    );
  }
  if (!(earlier.content instanceof Map && later.content instanceof Map)) {
    return { ...earlier, content: later.content };
  }
  const content = new Map(earlier.content);
  for (const [key, node] of later.content) {
    const before = content.get(key);
    if (!before && !node.missingOk)
      refusals.add(node.at, `${key} is in no earlier schema`, missingFix);
    content.set(key, before ? overlaySchema(before, node, refusals) : node);
  }
  return { ...earlier, content };
}

function shapeOf(node: DataNode, refusals: Refusals): Shape {
  const { annotations, content, at } = node;
  const textOf = (name: string) =>
    annotations.get(name)?.args.filter((arg) => typeof arg === "string") ?? [];
  const deprecated = annotations.has("deprecated")
    ? [`Deprecated: ${textOf("deprecated").join("")}`]
    : [];
  const [example] = annotations.get("examples")?.args ?? [];
  const shape: Shape = {
    ...untyped(constantIn(node), at),
    nullable: annotations.has("nullable"),
    example: Array.isArray(example) ? example[1] : undefined,
    about: [node.comment ?? [], textOf("title"), textOf("desc"), deprecated].flat().join("\n"),
    rules: annotations.get("validation")?.named ?? new Map(),
  };
  if (annotations.get("type")?.named.get("any") === true) refuseNested(node, refusals);
  else if (content instanceof Map) {
    for (const [key, child] of content) {
      shape.fields.set(key, refusals.attempt(() => shapeOf(child, refusals)) ?? untyped(null));
    }
    Object.assign(shape, { kind: "map", initial: defaultsOf(shape) });
  } else if (Array.isArray(content)) {
    const [item, extra] = content;
    if (!item || extra) refuse(at, "an array in a schema without exactly one item");
    Object.assign(shape, { kind: "list", item: shapeOf(item, refusals), initial: [] });
  } else {
    const { kind } = constant(content).type;
    if (kind === "null")
      refuse(at, "null in a schema", "give a value of its type, and @schema/nullable");
    shape.kind = kind;
  }
  if (shape.nullable) shape.initial = null;
  const given = annotations.get("default");
  if (given) {
    shape.initial = overlay(shape, null, dataNode(given.args[0] ?? null, given.at), true, refusals);
  }
  return shape;
}

function refuseNested({ content }: DataNode, refusals: Refusals): void {
  if (typeof content !== "object" || content === null) return;
  for (const child of content.values()) {
    const found = ["type", "nullable", "default", "validation"].find((name) =>
      child.annotations.has(name),
    );
    if (found) refusals.add(child.at, `@schema/${found} inside a value of any type`);
    refuseNested(child, refusals);
  }
}

export function defaultsOf({ fields }: Shape): Map<string, Constant> {
  return new Map([...fields].map(([key, { initial }]) => [key, initial]));
}

/** Lays data values over earlier ones: maps merge, arrays grow, and the schema fills the gaps. */
function overlay(
  shape: Shape,
  earlier: Constant,
  node: DataNode,
  isNew: boolean,
  refusals: Refusals,
): Constant {
  const { content, at } = node;
  const isAny = shape.kind === "any";
  const { kind } = constant(
    Array.isArray(content) ? [] : content instanceof Map ? new Map() : content,
  ).type;
  const fits =
    kind === shape.kind ||
    (kind === "int" && shape.kind === "float") ||
    (kind === "null" && shape.nullable);
  if (!isAny && !fits) {
    refusals.add(at, `a value of type ${kind}, where the schema has ${shape.kind}`);
    return earlier;
  }
  if (Array.isArray(content)) {
    const added = content.map((item) => overlay(shape.item ?? shape, null, item, true, refusals));
    return [...(Array.isArray(earlier) ? earlier : []), ...added];
  }
  if (!(content instanceof Map)) return content;
  const isMerge = earlier instanceof Map;
  const merged = new Map(isMerge ? earlier : []);
  for (const [key, child] of content) {
    const field = isAny ? shape : shape.fields.get(key);
    const isAdded = isNew || !isMerge;
    if (!field) refusals.add(child.at, `${key} is not in the schema`);
    else if (!isAdded && !merged.has(key) && !child.missingOk) {
      refusals.add(child.at, `${key} is in no earlier data values`, missingFix);
    } else {
      const before = isAdded ? null : (merged.get(key) ?? null);
      merged.set(key, overlay(field, before, child, isAdded, refusals));
    }
  }
  for (const [key, initial] of defaultsOf(shape)) if (!merged.has(key)) merged.set(key, initial);
  return merged;
}
