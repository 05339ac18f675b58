import { createHash } from "node:crypto";
import { dig, isObject, type Json } from "../base/data/json.js";
import { isSecret, type KubeObject } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { withDecodedBase64 } from "../base/secrets.js";
import type { RenderContext } from "../engine/context.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import type { ValuePath } from "../values/path.js";
import { treeLayer } from "../values/pending.js";
import { schemaAt } from "../values/schema.js";
import { hasMarks, rootsOf } from "../values/secrets.js";
import type { ExternalInputs } from "./chart-input.js";
import type { RenderTarget, Source } from "./source.js";
import { isHashedIn } from "./sources/chart/random/values.js";
import { rootsOf as plainRootsOf } from "./sources/merged-values.js";
import * as telltales from "../values/telltales.js";

// A flag, a variable or a plain file does not say which of its values are secret. Their names do,
// and so does what the render puts into Secrets.

/** A string or a number. `names` are the keys that lead to it. */
interface Given {
  text: string;
  names: readonly string[];
}

export interface InferredSecrets {
  /** The layers with those values marked as secret. The real render never gets these. */
  layers: ValuesLayer[];
  texts: string[];
}

/** Finds the secrets among an instance's values, and tells the run. A failed render has no `objects`. */
export async function inferSecrets(
  source: Source,
  request: {
    target: RenderTarget;
    layers: readonly ValuesLayer[];
    objects: readonly KubeObject[];
    external?: ExternalInputs;
  },
  context: RenderContext,
): Promise<InferredSecrets> {
  const { target, objects, external } = request;
  const isShown = secretTest(objects);
  const isTelling = (given: Given) =>
    isShown(given) ||
    (!telltales.isCommonWord(given.text) && isHashedIn(external?.randomValues ?? [], given.text));
  const texts = new Set<string>();
  const layers: ValuesLayer[] = [];
  let schema: ValuesSchema | undefined;
  for (const layer of request.layers) {
    const roots = await treesOf(layer, source, context);
    if (!roots.some((root) => markSecrets(root, isTelling) !== root)) {
      layers.push(layer);
      continue;
    }
    const known = (schema ??= await source.schema(target, context).catch(orElse({}, context)));
    for (const root of roots) {
      const marked = markSecrets(root, (given, path) => {
        const preset = schemaAt(known, path)?.default;
        const isDefault = preset && "text" in preset && preset.text === given.text;
        return !isDefault && isTelling(given) && Boolean(texts.add(given.text));
      });
      // Marks would narrow a layer that is secret as a whole.
      const keep = marked === root || (layer.secret && !hasMarks(root));
      layers.push(keep ? treeLayer(layer, root) : treeLayer({ ...layer, secret: true }, marked));
    }
  }
  // These sources have no values, and so no defaults: the user wrote their Secrets.
  if (source.type === "manifests" || source.type === "kustomize")
    for (const text of secretsHeldBy(objects)) texts.add(text);
  for (const text of texts) telltales.addInferred(text, context.scope.secrets);
  return { layers, texts: [...texts] };
}

/** The entries of Secrets that are no mere settings. */
export function secretsHeldBy(objects: readonly KubeObject[]): string[] {
  return entriesOf(objects)
    .filter(secretTest(objects))
    .map(({ text }) => text);
}

/** Says whether a value is a secret, given the objects that were rendered from it. */
export function secretTest(objects: readonly KubeObject[]): (given: Given) => boolean {
  const entries = entriesOf(objects);
  const payload = entries.map(({ text }) => withDecodedBase64(text).toLowerCase()).join("\0");
  const objectNames = objects.map(({ metadata }) => `-${metadata.name}-${metadata.namespace}-`);
  const references = new Set(objects.flatMap((object) => referencesIn(object)));
  return ({ text, names }) => {
    const name = names.findLast((it) => it !== "value") ?? "";
    if (telltales.isCommonWord(text) || telltales.isReference(names, text)) return false;
    if (references.has(text) || objectNames.some((it) => it.includes(`-${text}-`))) return false;
    if (telltales.isSecretName(name) || telltales.isUrlWithLogin(text)) return true;
    if (telltales.isSetting(name, text)) return false;
    const keys = entries.filter((it) => it.text === text).flatMap((it) => it.names);
    if (keys.some(telltales.isSecretName)) return true;
    if (keys[0] && keys.every((key) => telltales.isSetting(key, text))) return false;
    if (telltales.looksPublic(text)) return false;
    // A template may quote the text, encode it for a URL, or indent its lines.
    const forms = [text, JSON.stringify(text).slice(1, -1), ...telltales.unmistakableParts(text)];
    forms.push(encodeURIComponent(Buffer.from(text).toString()));
    forms.push(
      ...["sha1", "sha256", "sha512"].map((it) => createHash(it).update(text).digest("hex")),
    );
    return forms.some((form) => payload.includes(form.trim().toLowerCase()));
  };
}

function entriesOf(objects: readonly KubeObject[]): Given[] {
  return objects.filter(isSecret).flatMap((secret) =>
    ["data", "stringData"].flatMap((field) => {
      const map = secret[field];
      return Object.entries(isObject(map) ? map : {}).flatMap(([key, value]) => {
        if (typeof value !== "string" && typeof value !== "number") return [];
        const text = Buffer.from(String(value), field === "data" ? "base64" : "utf8").toString();
        // A value may have been given in base64.
        const texts = field === "data" && !telltales.looksPublic(text) ? [text, value] : [text];
        return texts.map((it) => ({ text: String(it), names: [key] }));
      });
    }),
  );
}

/** The names and keys by which objects refer to Secrets. */
function referencesIn(value: Json | undefined, key = ""): string[] {
  if (typeof value === "string") return /secretName$/i.test(key) ? [value] : [];
  if (Array.isArray(value)) return value.flatMap((item) => referencesIn(item, key));
  if (!isObject(value) || key === "openAPIV3Schema") return [];
  const own = /secret(s|Ref|KeyRef)?$/i.test(key) ? [value.name, value.key] : [];
  return [
    ...own.filter((it) => typeof it === "string"),
    ...Object.keys(value).flatMap((name) => referencesIn(dig(value, name), name)),
  ];
}

/** The tree with a mark on each string and number that passes the test. The same tree if none does. */
export function markSecrets(
  root: ValueNode,
  test: (given: Given, path: ValuePath) => boolean,
): ValueNode {
  let marked = false;
  const visit = (node: ValueNode, path: ValuePath, names: string[]): ValueNode => {
    const item = (value: ValueNode, index: number) => visit(value, [...path, index], names);
    if (node.kind === "struct") {
      // In a list of variables, `name` says what `value` is.
      const label = node.fields.find(({ name }) => name === "name")?.value;
      const fields = node.fields.map(({ name, value }) => {
        const meaning = name === "value" && label?.kind === "string" ? label.text : name;
        return { name, value: visit(value, [...path, name], [...names, meaning]) };
      });
      return { ...node, fields };
    }
    if (node.kind === "list") return { ...node, items: node.items.map(item) };
    if (node.kind === "elements") {
      const elements = node.elements.map((it) => ({ ...it, value: item(it.value, it.index) }));
      return { ...node, elements };
    }
    if (node.kind !== "string" && node.kind !== "literal") return node;
    if (!test({ text: node.text, names }, path)) return node;
    marked = true;
    return { ...node, secret: true };
  };
  const result = visit(root, [], []);
  return marked ? result : root;
}

/** Reads a layer as the source does, or a second render would differ by more than the secrets. */
async function treesOf(layer: ValuesLayer, { type }: Source, context: RenderContext) {
  if (type === "module") return (await rootsOf(layer, context)) ?? [];
  return plainRootsOf(layer, false, context).catch(orElse([], context));
}

/** The render reports what is wrong with the source or its values. */
function orElse<T>(fallback: T, { signal }: RenderContext) {
  return (error: unknown): T => {
    if (!(error instanceof UserError) || signal.aborted) throw error;
    return fallback;
  };
}
