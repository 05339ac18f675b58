import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import { parseYaml } from "./formats/yaml.js";

/** A shorter text is too often an innocent word as well. */
const shortest = 6;

/** The strings in secret layers, which a server or a validator may quote in a refusal. */
export function secretTexts(layers: readonly ValuesLayer[]): string[] {
  const texts = layers.flatMap(({ secret, origin, content }) => {
    if (!secret) return [];
    if (content.format === "tree") return stringsIn(content.root);
    try {
      if (content.format !== "cue")
        return parseYaml(content.text, origin, "cue").flatMap(stringsIn);
    } catch {
      // The engine has the last word on the syntax, and quoted text can still be found.
    }
    return [...content.text.matchAll(/"((?:[^"\\\n]|\\.){1,4096})"(?!\s*:)/g)].map(
      ([, text = ""]) => text,
    );
  });
  return texts.filter((text) => text.length >= shortest);
}

function stringsIn(node: ValueNode): string[] {
  if (node.kind === "struct") return node.fields.flatMap(({ value }) => stringsIn(value));
  if (node.kind === "list") return node.items.flatMap(stringsIn);
  if (node.kind === "elements") return node.elements.flatMap(({ value }) => stringsIn(value));
  return node.kind === "string" ? [node.text] : [];
}
