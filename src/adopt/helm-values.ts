import { isObject, type Json, type JsonObject } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { EngineContext } from "../engine/engine.js";
import { secretPayload } from "../render/mask.js";
import { treeLayer } from "../values/pending.js";
import { rootsOf } from "../values/secrets.js";

const secretName = /pass(word|wd|phrase)|secret|token|credential|key$/i;

/** The release's values as a layer. Those with a telling name, or that one of its Secrets holds, are secret. */
export function releaseLayer(values: JsonObject, objects: readonly KubeObject[]): ValuesLayer {
  const at = { file: "the Helm release" };
  const payload = objects.flatMap(secretPayload);
  let secret = false;
  const convert = (value: Json, name: string): ValueNode => {
    if (Array.isArray(value))
      return { kind: "list", at, items: value.map((item) => convert(item, name)) };
    if (isObject(value)) {
      const fields = Object.entries(value).map(([key, item]) => ({
        name: key,
        value: convert(item ?? null, key),
      }));
      return { kind: "struct", at, fields };
    }
    if (typeof value !== "string") return { kind: "literal", at, text: String(value) };
    const hidden = value !== "" && (secretName.test(name) || payload.includes(value));
    secret ||= hidden;
    return { kind: "string", at, text: value, ...(hidden && { secret: true }) };
  };
  const root = convert(values, "");
  return treeLayer({ origin: at.file, secret, transient: true }, root);
}

/** The path of each scalar and list. */
export function leafPaths(value: Json | undefined, path: string[] = []): string[][] {
  return isObject(value)
    ? Object.entries(value).flatMap(([key, item]) => leafPaths(item, [...path, key]))
    : [path];
}

/** The paths that no layer sets or unsets. */
export async function unsetPaths(
  paths: readonly string[][],
  layers: readonly ValuesLayer[],
  context: EngineContext,
): Promise<string[][]> {
  const roots = (await Promise.all(layers.map((layer) => rootsOf(layer, context)))).flatMap(
    (it) => it ?? [],
  );
  const sets = (node: ValueNode | undefined, [name, ...rest]: readonly string[]): boolean =>
    node !== undefined &&
    (name === undefined ||
      node.kind !== "struct" ||
      sets(node.fields.find((it) => it.name === name)?.value, rest));
  return paths.filter((path) => !roots.some((root) => sets(root, path)));
}
