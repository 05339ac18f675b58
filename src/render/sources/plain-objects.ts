import { basename } from "node:path";
import { type Context, notice } from "../../base/context.js";
import { dig, isObject, type Json, type JsonObject, textOf } from "../../base/data/json.js";
import { splitApiVersion } from "../../base/data/object.js";
import { type Place, type Problem, UserError } from "../../base/errors.js";
import { aliasFix } from "../../base/limits.js";
import type { YamlDocument } from "../../engine/charts/yaml.js";
import { isBuiltIn } from "../../kube/api/discovery-table.js";
import { localVersion } from "../../module/local.js";
import { looksClusterScoped } from "../../validate/scope.js";
import type { ObjectOrigin, SourceInput, SourceOutput } from "../source.js";
import type { ModuleReference } from "../types.js";

// What charts, kustomizations, ytt and manifests have in common once they are YAML documents.

export interface Item {
  value: Json;
  origin: ObjectOrigin;
}

/** The documents of files that the user can open. Those that are not valid YAML are an error. */
export function itemsOf(documents: readonly YamlDocument[], shown: (file: string) => string) {
  const problems = documents.flatMap(({ file, line, error }): Problem[] => {
    if (!error) return [];
    const fault = yamlFault(error);
    return [{ at: { file: shown(file), line: line + fault.line - 1 }, message: fault.message }];
  });
  if (problems.length > 0) throw sourceError("INVALID_OBJECT", problems);
  return documents.map(({ file, line, value }) => itemAt(value, { file: shown(file), line }));
}

export function itemAt(value: Json, at: Place): Item {
  const [kind, name] = [dig(value, "kind"), dig(value, "metadata", "name")].map(textOf);
  return { value, origin: { path: [kind || "document", name].filter(Boolean).join("/"), at } };
}

/** kapp and kbld take their settings from among the objects. No cluster serves those kinds. */
export function withoutToolConfig(items: readonly Item[], { emit }: Pick<Context, "emit">): Item[] {
  return items.filter(({ value, origin: { at } }) => {
    const tool = /^(kapp|kbld)\.k14s\.io\//.exec(textOf(dig(value, "apiVersion")))?.[1];
    const what = `${tool}'s ${textOf(dig(value, "kind"))}`;
    if (tool) emit(notice(`${what} is passed over, and its rules have no effect`, { at }));
    return !tool;
  });
}

/** Reads an error of Go's YAML parser. What it quotes may be a secret, and is left out. */
export function yamlFault(error: string): { line: number; message: string } {
  const [, line = "1", cause = error] = /yaml: (?:line (\d+): )?(.*)/s.exec(error) ?? [];
  const plain = cause.replace(
    /^(invalid map key|unknown anchor|cannot decode|unsupported map key)\b.*/s,
    "$1",
  );
  return { line: Number(line), message: `invalid YAML: ${plain}` };
}

/** How engine/charts/limits words its refusals, which reach us inside the libraries' messages. */
export const aliasLimit = /aliases expand past the limit of \d+ nodes/;
const recursionLimit = /(calls itself|the text grows) past the limit/;

function limitFix({ message }: Problem): string | undefined {
  if (aliasLimit.test(message)) return aliasFix;
  if (!recursionLimit.test(message)) return undefined;
  return "look for a value or a template that refers to itself, directly or through another";
}

export function sourceError(code: string, found: readonly Problem[]): UserError {
  const problems = found.map((it) => ({ ...it, fix: it.fix ?? limitFix(it) }));
  const [only, second] = problems;
  if (only && !second) return new UserError({ code, ...only });
  return new UserError({ code, message: "build failed", problems: problems.slice(0, 20) });
}

export function localReference(type: ModuleReference["type"], label: string, path: string) {
  return {
    name: basename(path),
    repository: label,
    version: localVersion,
    digest: "unknown",
    type,
  };
}

/** Completes the output of a source that gives a list of objects. */
export function plainOutput(
  module: ModuleReference,
  { items, crds = [], values = "{}" }: { items: Item[]; crds?: Item[]; values?: string },
  input: SourceInput,
): SourceOutput {
  const [shared, own] = [crds.flatMap(members), items.flatMap(members)];
  const isTest = ({ value }: Item) =>
    module.type === "chart" &&
    /^test/.test(textOf(dig(value, "metadata", "annotations", "helm.sh/hook")));
  if (shared.length === 0 && own.every(isTest)) {
    throw new UserError({
      code: "EMPTY_SOURCE",
      message: `${module.repository} renders no objects`,
      fix: 'check the path and the values; "timoni delete" removes an instance',
    });
  }
  const scopes = new Map<string, boolean>();
  for (const { value } of [...shared, ...own]) {
    if (dig(value, "kind") !== "CustomResourceDefinition") continue;
    const key = `${textOf(dig(value, "spec", "group"))}/${textOf(dig(value, "spec", "names", "kind"))}`;
    scopes.set(key, dig(value, "spec", "scope") === "Cluster");
  }
  const placed = (item: Item) => ({ ...item, value: withNamespace(item.value, scopes, input) });
  const sets = [
    { name: "crds", shared: true as const, items: shared.map(placed) },
    { name: "app", items: own.map(placed) },
  ];
  return {
    module,
    sets: sets.filter((set) => set.items.length > 0),
    values,
    images: input.objectsOnly
      ? []
      : [...new Set(own.flatMap(({ value }) => imagesOf(value)))].sort(),
    healthChecks: [],
  };
}

/** The objects of a `List`, or the item itself. */
export function members(item: Item): Item[] {
  const { value, origin } = item;
  if (value === null) return [];
  const isList = isObject(value) && textOf(value.kind).endsWith("List") && "items" in value;
  if (!isList || !(value.items === null || Array.isArray(value.items))) return [item];
  return (value.items ?? []).flatMap((member) => members({ value: member, origin }));
}

function withNamespace(
  value: Json,
  scopes: ReadonlyMap<string, boolean>,
  input: SourceInput,
): Json {
  if (!isObject(value) || !isObject(value.metadata) || value.metadata.namespace) return value;
  const { group } = splitApiVersion(textOf(value.apiVersion));
  const kind = textOf(value.kind);
  // For a cluster, a guess errs towards a namespace: an apply drops one that does not belong.
  const mayGuess = isBuiltIn(group) || !input.cluster;
  const isClusterScoped = scopes.get(`${group}/${kind}`) ?? (mayGuess && looksClusterScoped(kind));
  if (isClusterScoped) return value;
  return { ...value, metadata: { ...value.metadata, namespace: input.namespace } };
}

function imagesOf(value: Json | undefined): string[] {
  if (!isObject(value)) return [];
  const own = [value.initContainers, value.containers].flatMap((list) =>
    Array.isArray(list) ? list.map((container) => textOf(dig(container, "image"))) : [],
  );
  return [...own, ...[value.spec, value.template, value.jobTemplate].flatMap(imagesOf)].filter(
    Boolean,
  );
}

export function withAnnotation(object: JsonObject, key: string, value: string): JsonObject {
  const { metadata } = object;
  if (!isObject(metadata)) return object;
  const annotations = { ...(isObject(metadata.annotations) && metadata.annotations), [key]: value };
  return { ...object, metadata: { ...metadata, annotations } };
}

export function noExpressions(type: string): Promise<never> {
  const message = `--expression takes a CUE module, and this source is of the type ${type}`;
  return Promise.reject(new UserError({ code: "USAGE", message }));
}

/** The parts of a source that takes no values. */
export function withoutValues(type: string) {
  const refuse = ({ layers }: Pick<SourceInput, "layers">) => {
    const given = layers.find(({ content }) =>
      content.format === "tree"
        ? content.root.kind !== "struct" || content.root.fields.length > 0
        : content.text.trim() !== "",
    );
    if (!given) return;
    throw new UserError({
      code: "VALUES_NOT_TAKEN",
      at: { file: given.origin },
      message: `a source of the type ${type} takes no values`,
      fix: "change its objects with --patch, or with patches in a bundle",
    });
  };
  const methods = {
    schema: () => Promise.resolve({}),
    finalValues: (input: SourceInput) => Promise.resolve((refuse(input), { text: "{}" })),
    evaluate: () => noExpressions(type),
  };
  return { refuse, methods };
}
