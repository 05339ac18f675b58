import { exactInteger, type Json, type JsonObject } from "../../base/data/json.js";
import { parseQuantity } from "../../base/data/quantity.js";
import { type Place, UserError } from "../../base/errors.js";
import { decodeText } from "../../base/fs/text-file.js";
import { nearest } from "../../base/suggest.js";
import { readKustomizeYaml } from "../../engine/charts/kustomize.js";
import type { PatchTarget } from "../../engine/charts/patch.js";
import type { RenderContext } from "../../engine/context.js";
import type { ValueNode, ValuesLayer } from "../../engine/cue/layer.js";
import { decrypted } from "../../values/encrypted.js";
import type { Reader } from "../../values/input.js";
import { treeLayer } from "../../values/pending.js";
import { secretTexts } from "../../values/secrets.js";
import { readBytes } from "../../values/source.js";
import { sourceError, yamlFault } from "../sources/plain-objects.js";

export interface Patch {
  target?: PatchTarget;
  /** An object for a strategic merge, or a list for a JSON Patch. */
  patch: JsonObject | Json[];
  optional: boolean;
  at?: Place;
}

const entryKeys = ["target", "patch", "optional"];
const targetKeys = "group version kind name namespace labelSelector annotationSelector".split(" ");
const operations = ["add", "remove", "replace", "move", "copy", "test"];

/** Reads the files among the sources. Patches are held as layers, which know their places and secrets. */
export async function readPatchLayers(
  sources: readonly (string | ValuesLayer)[],
  reader: Reader,
  context: RenderContext,
): Promise<ValuesLayer[]> {
  const layers: ValuesLayer[] = [];
  for (const source of sources) {
    layers.push(
      ...(typeof source === "string" ? await readFile(source, reader, context) : [source]),
    );
  }
  for (const text of await secretTexts(layers, context)) context.scope.secrets.add(text);
  return layers;
}

async function readFile(path: string, reader: Reader, context: RenderContext) {
  const { bytes, ...traits } = await readBytes(path, reader, context);
  const stored = { ...traits, format: "yaml", text: decodeText(bytes, traits.origin) } as const;
  const { text, origin, secret } = await decrypted(stored, context);
  const roots = await parse(text, { file: origin }, context);
  if (roots.length > 0) return roots.map((root) => treeLayer({ origin, secret }, root));
  throw invalid({ at: { file: origin } }, "the file is empty", "write a patch, or leave it out");
}

/** An error in text that stands at a line of a file is placed there. */
async function parse(text: string, at: Place, context: RenderContext): Promise<ValueNode[]> {
  const { roots, error } = await readKustomizeYaml({ text, file: at.file, isPatch: true }, context);
  if (!error) return roots;
  const { line, message } = yamlFault(error);
  throw sourceError("INVALID_PATCH", [{ at: { line, ...at }, message }]);
}

/** Each layer holds a list of entries, one entry, or a strategic merge that names its own object. */
export async function decodePatches(layers: readonly ValuesLayer[], context: RenderContext) {
  const entries = layers
    .flatMap(({ content }) => (content.format === "tree" ? content.root : []))
    .flatMap((root) => (root.kind === "list" ? root.items : root));
  const patches: Patch[] = [];
  for (const entry of entries) patches.push(...(await decodeEntry(entry, context)));
  return patches;
}

async function decodeEntry(node: ValueNode, context: RenderContext): Promise<Patch[]> {
  if (node.kind === "struct" && node.fields.some(({ name }) => name === "kind")) {
    return [{ patch: decodeBody(node, undefined), optional: false, at: node.at }];
  }
  if (node.kind === "struct" && node.fields.some(({ name }) => name === "op"))
    throw needsTarget(node);
  const fields = knownFields(node, entryKeys, "a patch");
  const [patch, optional] = [fields.get("patch"), fields.get("optional")];
  if (!patch) throw invalid(node, "the field patch is missing", "give an object, a list or text");
  if (optional && typeof dataOf(optional) !== "boolean") {
    throw invalid(optional, "optional must be true or false");
  }
  const target = decodeTarget(fields.get("target"));
  const at = node.at ?? patch.at;
  const textAt = patch.at ?? { file: "patch" };
  const bodies =
    patch.kind === "string"
      ? (await parse(patch.text, textAt, context)).map((it) => placed(it, textAt))
      : [patch];
  if (bodies.length === 0) throw invalid(patch, "the text is empty");
  return bodies.map((body) => ({
    ...{ target, patch: decodeBody(body, target), at },
    optional: optional !== undefined && dataOf(optional) === true,
  }));
}

/** Lines within a text are not those of its file. */
function placed(node: ValueNode, at: Place): ValueNode {
  if (node.kind === "struct") for (const { value } of node.fields) placed(value, at);
  if (node.kind === "list") for (const item of node.items) placed(item, at);
  return Object.assign(node, { at });
}

function decodeTarget(node: ValueNode | undefined): PatchTarget | undefined {
  if (!node) return undefined;
  const entries = [...knownFields(node, targetKeys, "a target")].map(([key, value]) => {
    if (value.kind !== "string") throw invalid(value, `target.${key} must be text`, "quote it");
    return [key, value.text];
  });
  return Object.fromEntries(entries) as PatchTarget;
}

function decodeBody(node: ValueNode, target: PatchTarget | undefined): Patch["patch"] {
  if (node.kind === "list") {
    if (!target) throw needsTarget(node);
    return node.items.map(decodeOperation);
  }
  if (node.kind !== "struct") {
    const fix = "write an object for a strategic merge, or a list for a JSON Patch";
    throw invalid(node, "expected an object or a list", fix);
  }
  const patch = dataOf(node) as JsonObject;
  if (target || (patch.kind && (patch.metadata as JsonObject | undefined)?.name)) return patch;
  throw invalid(node, "it names no object", "give it a target, or a kind and a metadata.name");
}

function decodeOperation(node: ValueNode): Json {
  knownFields(node, ["op", "path", "value", "from"], "an operation");
  const operation = dataOf(node) as JsonObject;
  const { op } = operation;
  if (typeof op !== "string" || !operations.includes(op)) {
    throw invalid(node, `op must be one of ${operations.join(", ")}`);
  }
  for (const key of op === "move" || op === "copy" ? ["path", "from"] : ["path"]) {
    const pointer = operation[key];
    if (typeof pointer === "string" && /^(\/|$)/.test(pointer)) continue;
    throw invalid(
      node,
      `${key} must be a JSON Pointer`,
      "write it as /spec/replicas, with ~1 for a /",
    );
  }
  if (["add", "replace", "test"].includes(op) && operation.value === undefined) {
    throw invalid(node, `${op} needs a value`);
  }
  return operation;
}

function knownFields(node: ValueNode, known: readonly string[], what: string) {
  const expected = `${what} has the fields ${known.join(", ")}`;
  if (node.kind !== "struct") throw invalid(node, "expected an object", expected);
  for (const { name, value } of node.fields) {
    if (known.includes(name)) continue;
    const guess = nearest(name, known);
    throw invalid(value, `unknown field ${name}`, guess ? `did you mean ${guess}?` : expected);
  }
  return new Map(node.fields.map(({ name, value }) => [name, value]));
}

function dataOf(node: ValueNode): Json {
  if (node.kind === "string") return node.text;
  if (node.kind === "list") return node.items.map(dataOf);
  if (node.kind === "struct") {
    return Object.fromEntries(node.fields.map(({ name, value }) => [name, dataOf(value)]));
  }
  // CUE has more ways to write a number than JSON: 0o644, 1_000, 2Mi.
  const text = node.kind === "literal" ? node.text.replaceAll("_", "") : "?";
  if (/^(true|false|null)$/.test(text)) return JSON.parse(text) as Json;
  if (/^-?\d+$/.test(text)) return exactInteger(BigInt(text));
  if (Number.isFinite(Number(text))) return Number(text);
  const quantity = parseQuantity(text.replace(/K$/, "k"));
  if (quantity === undefined) throw invalid(node, "expected JSON data");
  return exactInteger(quantity / (parseQuantity("1") ?? 1n));
}

function needsTarget(node: ValueNode): UserError {
  const fix = "write it as an entry: {target: {kind: …, name: …}, patch: [{op: …}]}";
  return invalid(node, "a JSON Patch needs a target", fix);
}

function invalid({ at }: { at?: Place }, cause: string, fix?: string): UserError {
  return new UserError({ code: "INVALID_PATCH", at, message: `invalid patch: ${cause}`, fix });
}
