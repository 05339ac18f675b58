import {
  dig,
  isObject,
  type Json,
  type JsonObject,
  listOf,
  stringifyJson,
  textOf,
  unicodeEscape,
} from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { defineOperation, type EngineContext } from "../engine.js";

/** Kustomize's selector. All but the last two are regular expressions that must match whole. */
export interface PatchTarget {
  group?: string;
  version?: string;
  kind?: string;
  name?: string;
  namespace?: string;
  labelSelector?: string;
  annotationSelector?: string;
}

export interface KustomizePatch {
  /** Without one, a strategic merge goes to the object of its own kind and name. */
  target?: PatchTarget;
  /** An object for a strategic merge, a list for a JSON Patch, or either as one YAML document. */
  patch: JsonObject | Json[] | string;
}

export interface Patched {
  /** In the given order, with null for one that was deleted. An untouched one is the same object. */
  objects: (KubeObject | null)[];
  /** How many objects each patch matched. */
  matches: number[];
  /** The index of a patch that could not be applied, and of the object if it got as far as one. */
  failure?: { patch: number; object?: number; message: string };
}

interface Reply {
  changed: Record<number, KubeObject | null>;
  matches: number[];
  error?: string;
  object: number;
}

const run = defineOperation<object, Reply>("applyPatches", {
  bridge: "charts",
  describe: () => "applying the patches",
});

/** Applies patches in order. The lists of a custom resource merge by the keys in its CRD. */
export async function applyPatches(
  request: {
    objects: readonly KubeObject[];
    patches: readonly KustomizePatch[];
    crds?: readonly KubeObject[];
  },
  context: EngineContext,
): Promise<Patched> {
  const { objects, patches, crds = [] } = request;
  // CRDs can be megabytes, so only objects that a patch may select are sent.
  const sent = [...objects.entries()].filter(([, { kind }]) =>
    patches.some((patch) => [kind, undefined].includes(plainKind(patch))),
  );
  const reply = await run(
    {
      objects: sent.map(([, object]) => asYaml(object)),
      patches: patches.map(({ target, patch }) => ({
        target,
        patch: typeof patch === "string" ? patch : asYaml(patch),
      })),
      definitions: Object.fromEntries(
        crds
          .filter((crd) => sent.some(([, it]) => it.kind === dig(crd, "spec", "names", "kind")))
          .flatMap(definitionsOf),
      ),
    },
    context,
  );
  const { matches, error: message } = reply;
  const result: Patched = { objects: [...objects], matches };
  for (const [position, [index]] of sent.entries()) {
    const changed = reply.changed[position];
    if (changed === undefined || message) continue;
    restoreIntegers(changed, objects[index]);
    result.objects[index] = changed;
  }
  if (message) result.failure = { patch: matches.length, object: sent[reply.object]?.[0], message };
  return result;
}

/** Kustomize rounds an integer past 2^53 in an object that gets a JSON Patch. */
function restoreIntegers(patched: Json | undefined, before: Json | undefined): void {
  if (typeof patched !== "object" || !patched || typeof before !== "object" || !before) return;
  const now = patched as JsonObject;
  for (const [key, old] of Object.entries(before)) {
    if (typeof old !== "bigint") restoreIntegers(now[key], old);
    else if (Number(now[key]) === Number(old)) now[key] = old;
  }
}

/** The one kind that a patch can select, if that is easy to tell. */
function plainKind({ target, patch }: KustomizePatch): string | undefined {
  const kind = target ? target.kind : dig(patch, "kind");
  return typeof kind === "string" && /^\w+$/.test(kind) ? kind : undefined;
}

/** JSON, with the characters escaped that YAML does not take as they are. */
function asYaml(value: Json): string {
  return stringifyJson(value).replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, unicodeEscape);
}

function definitionsOf(crd: KubeObject): [string, JsonObject][] {
  const [group, kind] = [dig(crd, "spec", "group"), dig(crd, "spec", "names", "kind")].map(textOf);
  return listOf(dig(crd, "spec", "versions")).map((entry) => {
    const version = textOf(dig(entry, "name"));
    const definition = {
      ...mergeKeys(dig(entry, "schema", "openAPIV3Schema")),
      "x-kubernetes-group-version-kind": [{ group, version, kind }],
    };
    return [`custom.${group}.${version}.${kind}`, definition];
  });
}

/** The parts of a schema that lead to a list with keys, marked as Kustomize wants them. */
function mergeKeys(schema: Json | undefined): JsonObject | undefined {
  if (!isObject(schema)) return undefined;
  if (schema.type === "array") {
    const keys = schema["x-kubernetes-list-map-keys"];
    if (!Array.isArray(keys)) return undefined;
    return {
      type: "array",
      items: mergeKeys(schema.items) ?? { type: "object" },
      "x-kubernetes-patch-strategy": "merge",
      "x-kubernetes-patch-merge-key": keys[0],
      "x-kubernetes-list-map-keys": keys,
    };
  }
  const properties = Object.entries(isObject(schema.properties) ? schema.properties : {})
    .map(([name, inner]) => [name, mergeKeys(inner)] as const)
    .filter(([, inner]) => inner);
  const additionalProperties = mergeKeys(schema.additionalProperties);
  if (properties.length === 0 && !additionalProperties) return undefined;
  return { type: "object", properties: Object.fromEntries(properties), additionalProperties };
}
