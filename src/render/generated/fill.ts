import { groupBy } from "../../base/data/collections.js";
import { UserError } from "../../base/errors.js";
import type { RenderContext } from "../../engine/context.js";
import type { ValueNode, ValuesLayer } from "../../engine/cue/layer.js";
import type { FinalValue } from "../../engine/cue/values.js";
import { formatPath, type ValuePath } from "../../values/path.js";
import { treeLayer } from "../../values/pending.js";
import { treeOfEntries } from "../../values/tree.js";
import type { Source, SourceInput } from "../source.js";
import { placeholderFor } from "./kinds.js";
import type { GeneratedField, GeneratedOptions, GeneratedValue, WantedValue } from "./types.js";

const origin = "generated values";

/** Gives a value to each generated field that the layers leave without one. */
export async function fillGenerated(
  source: Source,
  { generated: mode = "refuse", sharedFields, ...input }: SourceInput & GeneratedOptions,
  context: RenderContext,
): Promise<{ layers: readonly ValuesLayer[]; generated?: GeneratedValue[] }> {
  const own = (await source.generatedFields?.(input, context)) ?? [];
  const withPlaceholders = [...input.layers, ...layersFor(own, placeholderFor)];
  if (mode === "placeholder") return { layers: withPlaceholders };

  const declared = sharedFields?.fields ?? [];
  const shared =
    declared.length > 0 && input.layers.length > 1
      ? await notOverridden(declared, source, { ...input, layers: withPlaceholders }, context)
      : declared;
  if (own.length + shared.length === 0) return { layers: input.layers };
  if (mode === "refuse") throw refusal([...shared, ...own], sharedFields && input.name);

  const generated: GeneratedValue[] = [];
  const resolve = async (fields: readonly GeneratedField[], isShared: boolean) => {
    const values = new Map<string, string>();
    for (const wanted of wantedValues(fields, isShared)) {
      const found = await mode.stored(wanted);
      context.scope.secrets.add(found.value);
      generated.push(found);
      values.set(found.name, found.value);
    }
    return values;
  };
  const [sharedValues, ownValues] = [await resolve(shared, true), await resolve(own, false)];
  const { revealed } = context.scope.secrets;
  const layers = [...input.layers];
  if (sharedFields && shared.length > 0) {
    layers[0] = { ...layers[0], ...(await sharedFields.layerWith(sharedValues)) };
  }
  for (const layer of layersFor(own, ({ name }) => ownValues.get(name) ?? "")) {
    layers.push({ ...layer, secret: true, revealed });
  }
  return { layers, generated };
}

function layersFor(fields: readonly GeneratedField[], textOf: (field: GeneratedField) => string) {
  const entries = fields.map((field) => ({
    path: field.path,
    value: { kind: "string", text: textOf(field), at: field.at } as const,
  }));
  return entries.length > 0 ? [treeLayer({ origin }, treeOfEntries(entries, undefined))] : [];
}

function wantedValues(fields: readonly GeneratedField[], shared: boolean): WantedValue[] {
  return groupBy(fields, ({ name }) => name).flatMap((same) => {
    const paths = same.filter(({ derived }) => !derived).map(({ path }) => path);
    return same.slice(0, 1).map(({ kind, name, at }) => ({ kind, name, at, shared, paths }));
  });
}

/** A field counts as overridden only if it surely is, since its placeholder must never be applied. */
async function notOverridden(
  fields: readonly GeneratedField[],
  source: Source,
  input: SourceInput,
  context: RenderContext,
): Promise<GeneratedField[]> {
  const layers = input.layers.map((layer) => ({ ...layer, revealed: true }));
  const quiet = { ...context, emit() {} };
  const final = await source.finalValues({ ...input, layers }, quiet).catch(async (error) => {
    // The same fault again, this time with its secrets masked.
    await source.finalValues(input, quiet);
    throw error;
  });
  const content = input.layers[0]?.content;
  return fields.filter(({ path }) => {
    const own = content?.format === "tree" ? valueAt(content.root, path) : undefined;
    const text = valueAt(final, path)?.text;
    if (own?.kind !== "string" || !text?.startsWith('"')) return true;
    return ["***", own.text].includes(JSON.parse(text) as string);
  });
}

function valueAt<T extends ValueNode | FinalValue>(root: T, path: ValuePath): T | undefined {
  type Parent = { fields?: { name: string; value: T }[]; items?: T[] } | undefined;
  return path.reduce<T | undefined>((node, step) => {
    const { fields, items } = (node as Parent) ?? {};
    return typeof step === "number" ? items?.[step] : fields?.find((it) => it.name === step)?.value;
  }, root);
}

/** In a bundle, `instance` is what `--set` starts with. */
function refusal(fields: readonly GeneratedField[], instance: string | undefined): UserError {
  const problems = fields.map(({ name, path, at }) => ({
    at,
    message: `${formatPath(path)} needs the generated value ${name}`,
  }));
  const example = [instance, formatPath(fields[0]?.path ?? [])].filter(Boolean).join(".");
  return new UserError({
    code: "GENERATED_VALUE",
    message: "only an apply can generate values, since it stores them on the cluster",
    problems,
    fix: `give each field a value, in a SOPS file, from a store or with --set ${example}=…`,
  });
}
