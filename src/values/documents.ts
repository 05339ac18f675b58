import { type Context, warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import type { ValueNode } from "../engine/cue/layer.js";
import { type PendingLayer, type SourceDocument, treeLayer } from "./pending.js";
import { structOf, wrappedValues } from "./tree.js";

const flatKey = /^[A-Z][A-Z\d_]*$/;
/** A whole number that YAML takes for a float, by its tag or its size. The engine cannot read one. */
const wholeFloat = /!!float\s+["']?[-+]?\d+(?![\d.eE])|[:,[-]\s*[-+]?[1-9]\d{18,}\s*(?:[,\]}#]|$)/m;

interface DocumentOptions {
  /** As `--data-values-file`: YAML 1.1, ytt's merging, and nothing unwrapped. */
  ytt?: boolean;
  /** The start of the instance's variables, which a `.env` file may use too. */
  prefix: string;
}

/** The layers that a file or a store's keys make. */
export async function documentLayers(
  document: SourceDocument,
  { ytt, prefix }: DocumentOptions,
  { emit }: Context,
): Promise<PendingLayer[]> {
  const { origin, secret, transient } = document;
  const traits = { origin, secret, transient, ytt };
  const unbound = (root: ValueNode): PendingLayer => ({
    ...traits,
    bind: (binder) => binder.data(root),
  });
  if (document.format === "keys") return [unbound(ytt ? document.root : unwrapKeys(document.root))];

  const { format, text, under = [] } = document;
  if (format === "cue" || format === "cue-or-yaml") {
    if (!ytt && under.length === 0) return [{ ...traits, content: { format, text } }];
    throw new UserError({
      code: "VALUES_FORMAT",
      at: { file: origin },
      message: ytt ? "--data-values-file takes no CUE" : "CUE is read only at the top of a prefix",
      fix: ytt ? "name the file with -f" : "move the key, or store it as YAML",
    });
  }
  // The engine reads these itself, exactly as Go Timoni does.
  if (
    (format === "yaml" || format === "json") &&
    !ytt &&
    under.length === 0 &&
    !mayBeFlat(text, format) &&
    !(format === "yaml" && wholeFloat.test(text))
  ) {
    return [{ ...traits, content: { format, text } }];
  }

  const { parseData } = await import("./formats/parse.js");
  const roots = await parseData({ text, format, origin }, ytt ? "ytt" : "cue");
  const layers = roots.map((whole) => {
    const wrapped = ytt ? undefined : wrappedValues(whole);
    const isFlat = format === "env" || format === "properties";
    if (wrapped && !isFlat && whole.kind === "struct") {
      for (const { name, value } of whole.fields.filter((field) => field.name !== "values")) {
        const fix = "move it under values, or remove it";
        emit(warning(`${name} is ignored, because it stands beside values`, { at: value.at, fix }));
      }
    }
    const own = isFlat
      ? withoutPrefixes(whole, ytt ? [prefix] : [prefix, "values."])
      : (wrapped ?? whole);
    const root = under.reduceRight((value, name) => structOf([{ name, value }], own.at), own);
    const hasFlatKeys =
      root.kind === "struct" && root.fields.some(({ name }) => flatKey.test(name));
    const needsSchema = isFlat || format === "tfvars" || under.length > 0 || hasFlatKeys;
    return needsSchema ? unbound(root) : treeLayer(traits, root);
  });
  return layers.length > 0 ? layers : [treeLayer(traits, structOf([]))];
}

function mayBeFlat(text: string, format: "yaml" | "json"): boolean {
  return format === "json"
    ? /"[A-Z][A-Z\d_]*"\s*:/.test(text) && !/"values"\s*:/.test(text)
    : /^["']?[A-Z][A-Z\d_]*["']?:/m.test(text) && !/^["']?values["']?\s*:/m.test(text);
}

function unwrapKeys(root: ValueNode): ValueNode {
  const wrapped = wrappedValues(root);
  if (wrapped?.kind !== "struct" || root.kind !== "struct") return root;
  return {
    ...root,
    fields: [...wrapped.fields, ...root.fields.filter((f) => f.name !== "values")],
  };
}

function withoutPrefixes(root: ValueNode, prefixes: readonly string[]): ValueNode {
  if (root.kind !== "struct") return root;
  const fields = root.fields.map(({ name, value }) => {
    const prefix = prefixes.find((start) => name.startsWith(start)) ?? "";
    return { name: name.slice(prefix.length), value };
  });
  return { ...root, fields };
}
