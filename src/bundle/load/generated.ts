import { mapConcurrently } from "../../base/concurrency.js";
import { dig, equalJson, isObject, type Json } from "../../base/data/json.js";
import type { RenderContext } from "../../engine/context.js";
import type { DocumentNode, InjectionSite } from "../../engine/cue/document.js";
import { isGeneratedKind, parseAttributes, placeholderFor } from "../../render/generated/kinds.js";
import type { GeneratedField } from "../../render/generated/types.js";
import { formatPath, type ValuePath } from "../../values/path.js";
import { bundleError, type Injection, type Injections, probe } from "./evaluate.js";
import type { BundleSource } from "./source.js";

/** For each `generate` attribute, its value in `known`, or else a placeholder. */
export function generatedInjections(
  { mentions }: BundleSource,
  known: ReadonlyMap<string, string>,
): [string, Injection][] {
  return [...mentions.generate].map(([name, kind]) => {
    const placeholder = placeholderFor({ name, kind: isGeneratedKind(kind) ? kind : "password" });
    const text = known.get(name) ?? placeholder;
    return [`generate:${name}`, { text, secret: known.has(name), source: "a generated value" }];
  });
}

/** The engine injects a generated value as a default. Where that default stands, it becomes plain text. */
export function settleGenerated(node: DocumentNode, injections: Injections): DocumentNode {
  if (node.kind === "struct") {
    const fields = node.fields.map((it) => ({
      ...it,
      value: settleGenerated(it.value, injections),
    }));
    return { ...node, fields };
  }
  if (node.kind === "list") {
    return { ...node, items: node.items.map((item) => settleGenerated(item, injections)) };
  }
  const quoted =
    node.kind === "expression" && /^\*("(?:[^"\\]|\\["\\nrt])*") \|/.exec(node.text)?.[1];
  const text = quoted ? (JSON.parse(quoted) as string) : "";
  const isGenerated = [...injections].some(
    ([key, it]) => key.startsWith("generate:") && "text" in it && text.includes(it.text),
  );
  return isGenerated ? { kind: "string", text, at: node.at } : node;
}

/** Throws for one that is invalid. */
export function generateAttributes(sites: readonly InjectionSite[]) {
  const own = sites.filter(({ source }) => source === "generate");
  return parseAttributes(own.map(({ type, name, at }) => ({ attribute: `${type}:${name}`, at })));
}

/**
 * Finds each instance's fields that take a generated value. An attribute may be on a hidden field
 * that is used far away, so the bundle is evaluated with each value changed in turn.
 */
export async function findGeneratedFields(
  source: BundleSource,
  { sites, injections }: { sites: readonly InjectionSite[]; injections: Injections },
  context: RenderContext,
): Promise<Map<string, GeneratedField[]>> {
  const found = new Map<string, GeneratedField[]>();
  const attributes = generateAttributes(sites);
  if (attributes.length === 0) return found;
  const view = async (injections: Injections) =>
    (await probe(source, { injections, paths: [["bundle"]] }, context))[0]?.value;
  const usual = await view(injections);
  const distinct = attributes.filter(
    (it) => it === attributes.find(({ name }) => name === it.name),
  );
  const changes = await mapConcurrently(distinct, 4, async ({ kind, name, at }) => {
    const text = placeholderFor({ kind, name: `another ${name}` });
    const other = await view(new Map(injections).set(`generate:${name}`, { text, source: "" }));
    return differences(usual, other, []).map(({ path, value }) => ({
      ...{ kind, name, at, path },
      derived: value !== text,
    }));
  });
  for (const field of changes.flat()) {
    const [top, instance, part, ...path] = field.path;
    if (top !== "instances" || part !== "values") {
      const message = `a generated value can be used only within an instance's values, and not in ${formatPath(field.path)}`;
      const fix = "give it to the source as a value, or take this from a runtime value";
      throw bundleError("failed to build bundle", [{ at: field.at, message, fix }]);
    }
    found.set(String(instance), [...(found.get(String(instance)) ?? []), { ...field, path }]);
  }
  return found;
}

/** The innermost places at which `b` differs from `a`, each with its value in `b`. */
function differences(
  a: Json | undefined,
  b: Json | undefined,
  path: ValuePath,
): { path: ValuePath; value: Json | undefined }[] {
  if (isObject(a) && isObject(b)) {
    const keys = [...new Set([...Object.keys(a), ...Object.keys(b)])];
    return keys.flatMap((key) => differences(dig(a, key), dig(b, key), [...path, key]));
  }
  if (Array.isArray(a) && Array.isArray(b) && a.length === b.length) {
    return a.flatMap((item, index) => differences(item, b[index], [...path, index]));
  }
  return equalJson(a, b) ? [] : [{ path, value: b }];
}
