import { halves } from "../base/data/collections.js";
import { isObject, type Json, textOf } from "../base/data/json.js";
import { isSecret, type KubeObject } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { withDecodedBase64 } from "../base/secrets.js";
import type { RenderContext } from "../engine/context.js";
import type { NumberType, ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { ExternalInputs } from "../render/chart-input.js";
import { extractObjects } from "../render/objects.js";
import type { InstanceRequest } from "../render/pipeline.js";
import type { Source } from "../render/source.js";
import { mergedCue, mergeLayers } from "../render/sources/merged-values.js";
import { objectsOf, type Render } from "../render/types.js";
import { readValues } from "../render/values.js";
import { usualType } from "../values/number-types.js";

type WholeNumber = { text: string; type?: NumberType };

/**
 * Helm stores a release's values as JSON, which does not tell the int64 of a --set from the float64
 * of a file. This gives each whole number in `layer` the type with which the chart comes closest to
 * the released objects, and returns the values as a record holds them.
 */
export async function restoreNumberTypes(
  source: Source,
  { layer, released, ...request }: InstanceRequest & { layer: ValuesLayer; released: Render },
  outer: RenderContext,
): Promise<string> {
  const context = { ...outer, emit() {} };
  const numbers = layer.content.format === "tree" ? wholeNumbers(layer.content.root) : [];
  const values = { ...request.values, base: [layer, ...(request.values.base ?? [])] };
  const layers = numbers[0] ? await readValues(source, { ...request, values }, context) : [];
  const wanted = wordsOf(objectsOf(released));
  let external: ExternalInputs | undefined;
  const attempt = async (): Promise<{ distance: number; result: string }> => {
    // Each render gets the random values and lookups of the first, so only the types differ.
    const input = { ...request, layers, remembered: undefined, replay: external && { external } };
    try {
      const output = await source.render(input, context);
      external ??= output.external;
      const words = wordsOf(objectsOf(extractObjects(output.sets, context)));
      const shared = [...words].filter((it) => wanted.has(it)).length;
      return { distance: words.size + wanted.size - 2 * shared, result: [...words].join() };
    } catch (error) {
      if (!(error instanceof UserError) || context.signal.aborted) throw error;
      return { distance: Infinity, result: error.message };
    }
  };
  const flip = (group: readonly WholeNumber[]) => {
    for (const it of group)
      it.type = (it.type ?? usualType(it.text)) === "int64" ? "float64" : "int64";
  };
  let best = numbers[0] ? await attempt() : { distance: 0, result: "" };
  // Most numbers render alike in both types, so they are tried in groups, and halved if that shows.
  const improve = async (group: readonly WholeNumber[]): Promise<void> => {
    if (best.distance === 0) return;
    flip(group);
    const other = await attempt();
    const matters = other.result !== best.result;
    // A template may fail until several numbers have their type.
    const keep = group.length === 1 || best.distance === Infinity;
    if (keep && other.distance < best.distance) best = other;
    else flip(group);
    if (matters) for (const half of halves(group)) await improve(half);
  };
  // A whole group may have changed to mend a failure. Each number that can goes back to a file's type.
  const revert = async (group: readonly WholeNumber[]): Promise<void> => {
    flip(group);
    const other = await attempt();
    if (other.distance <= best.distance) return void (best = other);
    flip(group);
    for (const half of halves(group)) await revert(half);
  };
  // A render that fails shows nothing of the other numbers.
  if (best.distance === Infinity) await improve(numbers);
  const changed = numbers.filter(({ type, text }) => type && type !== usualType(text));
  if (changed[0]) await revert(changed);
  if (best.distance < Infinity) await improve(numbers);
  return mergedCue(await mergeLayers([layer], {}, context), { types: true });
}

function wholeNumbers(node: ValueNode): WholeNumber[] {
  if (node.kind === "struct") return node.fields.flatMap(({ value }) => wholeNumbers(value));
  if (node.kind === "list") return node.items.flatMap(wholeNumbers);
  return node.kind === "literal" && usualType(node.text) ? [node] : [];
}

/** Each word alone, since a newer chart may have moved it, and also with its field and neighbour. */
function wordsOf(objects: readonly KubeObject[]): Set<string> {
  const found = new Set<string>();
  const visit = (value: Json | undefined, path: string, encoded: boolean): void => {
    if (isObject(value) || Array.isArray(value)) {
      for (const [key, item] of Object.entries(value)) visit(item, `${path}/${key}`, encoded);
      return;
    }
    const words = (encoded ? withDecodedBase64(textOf(value)) : String(value)).match(/[\w.+]+/g);
    words?.forEach((word, index) => found.add(word).add(`${path} ${words[index - 1]} ${word}`));
  };
  for (const it of objects) visit(it, `${it.kind}/${it.metadata.name}`, isSecret(it));
  return found;
}
