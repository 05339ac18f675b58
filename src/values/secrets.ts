import type { Context } from "../base/context.js";
import { stringifyJson } from "../base/data/json.js";
import { type Place, UserError } from "../base/errors.js";
import type { Secrets } from "../base/secrets.js";
import { evaluateFile } from "../engine/cue/file.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { EngineContext } from "../engine/engine.js";
import { parseData } from "./formats/parse.js";
import { treeLayer } from "./pending.js";
import { wrappedValues } from "./tree.js";

type SecretsContext = EngineContext & Pick<Context, "scope">;
type Replace = (
  text: string,
  node: { kind: "string" | "literal"; at?: Place },
) => { text: string; at?: Place };

/** The layers with each secret one as a tree. One that cannot be read here stays as it is. */
export async function withSecretTrees(layers: readonly ValuesLayer[], context: EngineContext) {
  const trees = layers.map(async (layer) => {
    const roots = layer.secret ? await rootsOf(layer, context) : undefined;
    return roots?.map((root) => treeLayer(layer, root)) ?? layer;
  });
  return (await Promise.all(trees)).flat();
}

/** A layer's values as trees. Undefined if its text cannot be read here. */
export async function rootsOf({ origin, content }: ValuesLayer, context: EngineContext) {
  if (content.format === "tree") return [content.root];
  const { format, text } = content;
  for (const tried of format === "cue-or-yaml" ? (["cue", "yaml"] as const) : [format]) {
    try {
      const evaluated =
        tried === "cue" && (await evaluateFile({ file: origin, text, partial: true }, context));
      const data = evaluated
        ? { text: stringifyJson(evaluated.value), format: "json" as const }
        : { text, format: tried === "json" ? tried : ("yaml" as const) };
      const roots = await parseData({ ...data, origin }, "cue");
      return roots.map((root) => wrappedValues(root) ?? root);
    } catch (error) {
      // The render reports what is wrong with the text.
      if (!(error instanceof UserError) || context.signal.aborted) throw error;
    }
  }
  return undefined;
}

/**
 * Replaces each secret string and number of a tree. Booleans and nulls are not treated as secrets.
 * In a layer that marks some nodes as secret, only those are, and keys that hold a known secret.
 */
export function mapSecrets(layer: ValuesLayer, known: Secrets, replace: Replace): ValuesLayer {
  if (!layer.secret || layer.content.format !== "tree") return layer;
  const marked = hasMarks(layer.content.root);
  const visit = (node: ValueNode): ValueNode => {
    if (node.kind === "struct") {
      const fields = node.fields.map(({ name, value }) => {
        if (!marked || !hasMarks(value) || !known.areIn(name)) return { name, value: visit(value) };
        const { text, at } = replace(name, { kind: "string", at: value.at });
        return { name: text, value: { ...visit(value), at } };
      });
      return { ...node, fields };
    }
    if (node.kind === "list") return { ...node, items: node.items.map(visit) };
    if (node.kind === "elements") {
      return { ...node, elements: node.elements.map((it) => ({ ...it, value: visit(it.value) })) };
    }
    if ((node.kind !== "string" && node.kind !== "literal") || (marked && !node.secret))
      return node;
    return /^(true|false|null|)$/.test(node.text) ? node : { ...node, ...replace(node.text, node) };
  };
  return treeLayer(layer, visit(layer.content.root));
}

export function hasMarks(node: ValueNode): boolean {
  if (node.kind === "elements") return node.elements.some(({ value }) => hasMarks(value));
  if (node.kind === "struct" && node.fields.some(({ value }) => hasMarks(value))) return true;
  return node.secret === true || (node.kind === "list" && node.items.some(hasMarks));
}

/** The strings and numbers in secret layers, which a server or a validator may quote. */
export async function secretTexts(layers: readonly ValuesLayer[], context: SecretsContext) {
  const texts: string[] = [];
  for (const layer of await withSecretTrees(layers, context)) {
    mapSecrets(layer, context.scope.secrets, (text) => {
      texts.push(text);
      return { text };
    });
  }
  return texts;
}
