import { isObject, type Json, type JsonObject } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { EngineContext } from "../engine/engine.js";
import { markSecrets, secretsHeldBy, secretTest } from "../render/infer-secrets.js";
import { treeLayer } from "../values/pending.js";
import { rootsOf } from "../values/secrets.js";

/** Nobody can mark a release's values as secret, so more names count there. */
const keyName = /(secret|encryption|signing|license)[-_]?key$|credentials?$/i;

/** The release's values as a layer, and the secrets among them and in its Secrets. */
export function releaseLayer(values: JsonObject, objects: readonly KubeObject[]) {
  const at = { file: "the Helm release" };
  const convert = (value: Json): ValueNode => {
    if (Array.isArray(value)) return { kind: "list", at, items: value.map(convert) };
    if (isObject(value)) {
      const entries = Object.entries(value);
      const fields = entries.map(([name, item]) => ({ name, value: convert(item ?? null) }));
      return { kind: "struct", at, fields };
    }
    return { kind: typeof value === "string" ? "string" : "literal", at, text: String(value) };
  };
  const isSecret = secretTest(objects);
  const secrets = secretsHeldBy(objects);
  const plain = convert(values);
  const root = markSecrets(plain, ({ text, names }) => {
    // The render finds the others itself, under their own names.
    const isKey = keyName.test(names.at(-1) ?? "") && isSecret({ text, names: ["password"] });
    if (isKey || isSecret({ text, names })) secrets.push(text);
    return isKey;
  });
  const layer = treeLayer({ origin: at.file, transient: true, secret: root !== plain }, root);
  return { layer, secrets };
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
