import { type Notice, warning } from "../base/context.js";
import { dig, equalJson, isObject, type Json, type JsonObject, textOf } from "../base/data/json.js";
import { formatRef, type KubeObject, refKey, refOf } from "../base/data/object.js";
import { formatPlace, type Problem, UserError } from "../base/errors.js";
import { limitError, limits } from "../base/limits.js";
import { mask } from "../base/secrets.js";
import { checkObject } from "../validate/identity.js";
import type { ObjectOrigin, SourceOutput } from "./source.js";
import { type ApplySet, cutToStem } from "./types.js";

interface Options {
  emit: (notice: Notice) => void;
  hideValues?: boolean;
  /** Two different objects of one identity are an error. Otherwise the later wins, as in Helm. */
  distinct?: boolean;
}

/**
 * Turns a source's items into objects, and reports all that are invalid together. With
 * `hideValues` the messages quote none, since any of them may have been made from a secret.
 */
export function extractObjects(
  rendered: SourceOutput["sets"],
  { emit, hideValues, distinct }: Options,
) {
  const problems: Problem[] = [];
  const origins = new Map<KubeObject, ObjectOrigin>();
  const stems = new Map<string, number>();
  const sets = rendered.map(({ items, ...set }): ApplySet => {
    const objects = items.flatMap(({ value: item, origin }) => {
      return expand(item).flatMap((candidate) => {
        nameHook(candidate, stems);
        const faults = checkObject(candidate);
        for (const fault of faults) {
          problems.push({
            at: origin.at,
            message: `invalid object at path ${origin.path}: ${hideValues ? withoutValues(fault) : fault}`,
          });
        }
        if (faults.length > 0) return [];
        fillNulls(candidate as KubeObject);
        origins.set(candidate as KubeObject, origin);
        return candidate as KubeObject;
      });
    });
    return { ...set, objects };
  });
  if (problems.length > 0) {
    throw new UserError({ code: "INVALID_OBJECT", message: "failed to extract objects", problems });
  }
  if (origins.size > limits.objects) {
    const fix = "split it into several instances";
    throw limitError(
      `the source renders ${origins.size} objects, more than`,
      `${limits.objects}`,
      fix,
    );
  }
  checkDuplicates(origins, { emit, distinct });
  return { sets, origins };
}

/** `stems` counts the hooks of each kind and `generateName`. */
function nameHook(object: Json, stems: Map<string, number>): void {
  const metadata = dig(object, "metadata");
  const stem = cutToStem(dig(metadata, "generateName"));
  const isHook = ["helm.sh/hook", "action.timoni.sh/hook"].some((it) =>
    dig(metadata, "annotations", it),
  );
  if (!isObject(metadata) || metadata.name || !stem || !isHook) return;
  const key = `${textOf(dig(object, "kind"))}/${stem}`;
  const count = (stems.get(key) ?? 0) + 1;
  stems.set(key, count);
  metadata.name = stem + (count > 1 ? String(count) : "").padStart(5, "x");
}

/** A template such as `version: {{ .Values.tag }}` can give a null label, which the server stores as "". */
function fillNulls({ metadata: { labels, annotations } }: KubeObject): void {
  for (const map of [labels ?? {}, annotations ?? {}]) {
    for (const key of Object.keys(map)) map[key] ??= "";
  }
}

/** Keys stay, as in `labels["app"]`. */
function withoutValues(fault: string): string {
  return fault.replace(/(\[?)"(?:[^"\\]|\\.)*"/g, (text, isKey) => (isKey ? text : mask));
}

function expand(item: Json): Json[] {
  if (item === null) return [];
  const members = isObject(item) && isList(item) ? item.items : [item];
  return members.filter((member) => !isKustomization(member));
}

/** An object that merely has a field named `items`, and a name of its own, is no list. */
function isList(item: JsonObject): item is JsonObject & { items: Json[] } {
  const listKind = typeof item.kind === "string" && item.kind.endsWith("List");
  return Array.isArray(item.items) && (listKind || dig(item, "metadata", "name") === undefined);
}

function isKustomization(item: Json): boolean {
  const apiVersion = dig(item, "apiVersion");
  const group = typeof apiVersion === "string" && apiVersion.startsWith("kustomize.config.k8s.io/");
  return group && dig(item, "kind") === "Kustomization";
}

function checkDuplicates(
  origins: ReadonlyMap<KubeObject, ObjectOrigin>,
  { emit, distinct }: Options,
): void {
  const describe = ({ path, at }: ObjectOrigin) => (at ? `${path} (${formatPlace(at)})` : path);
  const seen = new Map<string, { object: KubeObject; origin: ObjectOrigin }>();
  for (const [object, origin] of origins) {
    const ref = refOf(object);
    const first = seen.get(refKey(ref));
    if (!first) seen.set(refKey(ref), { object, origin });
    else {
      const message = `${formatRef(ref)} is rendered twice, at ${describe(first.origin)} and at ${describe(origin)}`;
      const fix = "rename or remove one, since the later replaces the earlier";
      if (distinct && !equalJson(first.object, object))
        throw new UserError({
          code: "INVALID_OBJECT",
          message: `${message}, and the two differ`,
          fix,
        });
      emit(warning(message, { fix }));
    }
  }
}
