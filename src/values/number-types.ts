import { dig, type Json, listOf, stringifyJson } from "../base/data/json.js";
import type { Place } from "../base/errors.js";
import { evaluateFile } from "../engine/cue/file.js";
import type { NumberType, ValueNode } from "../engine/cue/layer.js";
import type { EngineContext } from "../engine/engine.js";

// A chart prints the int64 1000000 as it is, and the float64 as 1e+06. CUE text, such as a record's
// values, has the type in a comment after each whole number that does not have the usual one.

const typeComment = /(?<=[\s:])-?\d+(,?)[ \t]+\/\/ (int64|float64)$/gm;

/** The type of a whole number that states none: float64, unless that could lose digits. */
export function usualType(text: string): NumberType | undefined {
  if (!/^-?\d+$/.test(text)) return undefined;
  return /\d{16}/.test(text) ? "int64" : "float64";
}

/** The concrete values of CUE text, with the types that its comments state. */
export async function evaluateTree(
  request: Parameters<typeof evaluateFile>[0],
  at: Place,
  context: EngineContext,
): Promise<ValueNode | undefined> {
  const { parseJsonTree } = await import("./formats/yaml.js");
  const { exists, value } = await evaluateFile(request, context);
  if (!exists) return undefined;
  const tree = parseJsonTree(stringifyJson(value), at);
  // CUE drops comments, so a second evaluation has each type's name in place of its number.
  const text = request.text.replace(typeComment, '"$2"$1');
  if (text === request.text) return tree;
  return withTypes(tree, (await evaluateFile({ ...request, text }, context)).value);
}

function withTypes(node: ValueNode, types: Json | undefined): ValueNode {
  if (node.kind === "struct")
    for (const { name, value } of node.fields) withTypes(value, dig(types, name));
  if (node.kind === "list") node.items.forEach((it, index) => withTypes(it, listOf(types)[index]));
  if (node.kind === "literal" && (types === "int64" || types === "float64")) node.type = types;
  return node;
}
