import { dig, type Json } from "../../base/data/json.js";
import type { Code } from "../cue/code.js";
import { data, type Path } from "../cue/struct.js";
import { Refusal, type Refusals, refuse } from "../refusals.js";
import { nodeAt, readYaml } from "../yaml-tree.js";
import { convertDocuments } from "../ytt/convert.js";
import { Program, Scope, type Unit } from "../ytt/scope.js";
import { parseTemplate } from "../ytt/template.js";
import { anyType, type Type, type Value } from "../ytt/value.js";
import type { Part } from "./resources.js";
import { ownerRoots, Roots, type Use } from "./roots.js";

/** The object that a template stamps, as CUE over some values. */
export interface Stamp {
  object: Code;
  /** Where they are written out. */
  apiVersion?: string;
  kind?: string;
  name?: Code;
  roots: Roots;
  /** Constants and functions of a ytt template. */
  declarations: Code[];
}

/** `config` is the code for the values. */
export function stampOf(spec: Part, config: Code, refusals: Refusals): Stamp {
  const defaults = spec
    .get("params")
    .items()
    .flatMap((param) => {
      const { value } = param.get("default");
      return value === undefined ? [] : [[param.get("name").text(), value] as const];
    });
  const roots = new Roots(config, new Map(defaults));
  return spec.oneOf("template", "ytt") === "ytt"
    ? fromYtt(spec.get("ytt"), roots, config, refusals)
    : fromTemplate(spec.get("template"), roots, refusals);
}

const byName = "give it a name: Timoni tracks objects by name";

function fromTemplate(template: Part, roots: Roots, refusals: Refusals): Stamp {
  const field = (...path: string[]) => refusals.attempt(() => template.get(...path).text());
  if (template.get("metadata", "generateName").isSet) {
    refusals.add(template.get("metadata", "generateName").at, "generateName", byName);
  } else field("metadata", "name");
  const namespace = template.get("metadata", "namespace");
  if (
    namespace.isSet &&
    !/^\$\(\.?(workload|deliverable)\.metadata\.namespace\)\$$/.test(String(namespace.value))
  ) {
    refusals.add(namespace.at, "a template that sets a namespace", "the object takes its owner's");
  }
  let name: Code | undefined;
  const replace = (value: Json, path: Path) => {
    if (typeof value !== "string") return undefined;
    const { at, value: written } = nodeAt(template.node, ...path);
    const code = refusals.attempt(() =>
      roots.interpolate(value, at, written.kind === "scalar" && written.isBlock),
    );
    if (path.join(".") === "metadata.name") name = code;
    return code;
  };
  const body = structuredClone(template.value ?? null);
  const metadata = dig(body, "metadata");
  if (namespace.isSet && metadata) Reflect.deleteProperty(metadata as object, "namespace");
  const object = data(body, replace);
  const [apiVersion, kind] = [field("apiVersion"), field("kind")].map((value) =>
    value?.includes("$(") ? undefined : value,
  );
  return { object, apiVersion, kind, name, roots, declarations: [] };
}

const string: Type = { kind: "string" };
const openMap = (fields: Record<string, Type>): Type => ({
  kind: "map",
  open: true,
  fields: new Map(Object.entries(fields)),
});
const sourceType = openMap({ name: string, url: string, revision: string });
const rootTypes = new Map<string, Type>([
  ...ownerRoots.map(
    (root) => [root, openMap({ metadata: openMap({ name: string, namespace: string }) })] as const,
  ),
  ["source", sourceType],
  ["deployment", sourceType],
  ["image", string],
]);

function fromYtt(part: Part, roots: Roots, config: Code, refusals: Refusals): Stamp {
  const { file, line = 0 } = part.at;
  const { value } = part.node;
  const yaml = readYaml(
    part.text(),
    file,
    value.kind === "scalar" && value.isBlock ? line : line - 1,
  );
  const source = {
    label: file,
    path: "template.yml",
    format: "yaml",
    read: () => part.text(),
  } as const;
  const unit: Unit = { source, statements: parseTemplate(yaml, file) };
  const root: Value = { code: config, type: { kind: "any" } };
  const program = new Program([unit], refusals, root, (name, at) => {
    const code = roots.read([name], at);
    const observed = (type: Type, use: Use): Type => ({
      ...type,
      observe(key) {
        const deeper = { ...use, steps: [...use.steps, key] };
        roots.samples.push(deeper);
        return observed(type.fields?.get(key) ?? anyType, deeper);
      },
    });
    const use = roots.uses.at(-1) ?? { root: name, steps: [], at };
    return { code, type: observed(rootTypes.get(name) ?? anyType, use) };
  });
  roots.shareWith(program);
  const count = refusals.count;
  const [document, extra] = convertDocuments(new Scope(program, unit));
  if (refusals.count > count) throw new Refusal();
  if (document?.kind !== "node" || extra) refuse(part.at, "ytt that is not exactly one document");
  const { code, members } = document.value;
  if (holdsType(document.value.type, root.type)) refuse(document.at, "data.values as a whole");
  const metadata = members?.get("metadata")?.members;
  if (metadata?.has("generateName")) refuse(document.at, "generateName", byName);
  const [apiVersion, kind] = ["apiVersion", "kind"]
    .map((key) => members?.get(key)?.known)
    .map((known) => (typeof known === "string" ? known : undefined));
  const name = metadata?.get("name")?.code;
  return {
    object: code,
    apiVersion,
    kind,
    name,
    roots,
    declarations: program.declarations.get(unit) ?? [],
  };
}

function holdsType(type: Type, wanted: Type): boolean {
  const below = [...(type.fields?.values() ?? []), ...(type.item ? [type.item] : [])];
  return type === wanted || below.some((inner) => holdsType(inner, wanted));
}
