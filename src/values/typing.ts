import { type Place, UserError } from "../base/errors.js";
import type { ValueNode } from "../engine/cue/layer.js";
import type { ValueKind, ValuesSchema } from "../engine/cue/values.js";
import { floatLiteral } from "./formats/numbers.js";
import { parseYaml } from "./formats/yaml.js";
import { allows, schemaStep } from "./schema.js";

/** Gives each untyped text in a tree the type that the schema wants there. */
export function typeTree(node: ValueNode, schema: ValuesSchema | undefined): ValueNode {
  if (node.kind === "struct") {
    const fields = node.fields.map(({ name, value }) => ({
      name,
      value: typeTree(value, schemaStep(schema, name)),
    }));
    return { ...node, fields };
  }
  if (node.kind === "list") {
    return { ...node, items: node.items.map((item) => typeTree(item, schemaStep(schema, 0))) };
  }
  if (node.kind !== "string" || !node.untyped) return node;
  return { ...typeText(node.text, schema, node.at ?? { file: "values" }), at: node.at };
}

/** Text that fits no type stays a string, for the engine to refuse with the other faults. */
function typeText(text: string, schema: ValuesSchema | undefined, at: Place): ValueNode {
  const asString: ValueNode = { kind: "string", text };
  if (schema?.choices?.includes(JSON.stringify(text))) return asString;
  const isFree = allows(schema, "string") && !schema?.enumerated?.includes("string");
  if (isFree) return exactLiteral(text, schema) ?? asString;
  if (allows(schema, "bytes")) return bytesNode(Buffer.from(text));
  const literal = looseLiteral(text.trim(), schema);
  if (literal !== undefined) return { kind: "literal", text: literal };
  return collection(text, schema, at) ?? asString;
}

/** Where a string would do too, only text that reads back the same becomes something else. */
function exactLiteral(text: string, schema: ValuesSchema | undefined): ValueNode | undefined {
  // A default says which of several kinds the module's author had in mind.
  if (!schema?.kinds && schema?.default?.kind === "string") return undefined;
  const forms: [ValueKind, boolean][] = [
    ["bool", /^(true|false)$/.test(text)],
    ["int", /^(0|-?[1-9]\d{0,17})$/.test(text)],
    ["float", /^-?\d+\.\d+$/.test(text) && String(Number(text)) === text],
  ];
  const fits = forms.some(([kind, matches]) => matches && allows(schema, kind));
  return fits ? { kind: "literal", text } : undefined;
}

function looseLiteral(text: string, schema: ValuesSchema | undefined): string | undefined {
  const whole = /^[-+]?\d+$/.test(text) ? String(BigInt(text)) : undefined;
  if (whole && allows(schema, "int")) return whole;
  if (allows(schema, "float")) {
    if (whole) return `${whole}.0`;
    const float = floatLiteral(text);
    if (float) return float;
  }
  if (allows(schema, "bool") && /^(true|false|[01])$/i.test(text))
    return String(/^[t1]/i.test(text));
  return allows(schema, "null") && /^(null)?$/.test(text) ? "null" : undefined;
}

function collection(text: string, schema: ValuesSchema | undefined, at: Place) {
  if (!allows(schema, "list") && !allows(schema, "struct")) return undefined;
  try {
    const [root, ...more] = parseYaml(text, at, "text");
    const fits = (root?.kind === "list" || root?.kind === "struct") && allows(schema, root.kind);
    return fits && more.length === 0 ? typeTree(root, schema) : undefined;
  } catch (error) {
    if (error instanceof UserError && error.code !== "LIMIT") return undefined;
    throw error;
  }
}

export function bytesNode(bytes: Buffer): ValueNode {
  return { kind: "literal", text: `'${bytes.toString("hex").replace(/../g, "\\x$&")}'` };
}
