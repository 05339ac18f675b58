import { dig, isObject, type Json, type JsonObject, textOf } from "../../base/data/json.js";
import { isSecret, type KubeObject, lastApplied } from "../../base/data/object.js";
import {
  dropFields,
  type FieldSet,
  fieldsOf,
  isOurEntry,
  managedFields,
  manager,
  uniteFields,
} from "./field-set.js";
import { entriesKeepingProtections } from "./keep-protections.js";

const foreignAnnotations = [
  lastApplied,
  "meta.helm.sh/release-name",
  "meta.helm.sh/release-namespace",
];

/** Fields to make ours before an apply, which then removes those that the module does not set. */
export interface TakeOver {
  /** The managers whose fields they were. */
  from: string[];
  fields: FieldSet;
  annotations: string[];
  /** A JSON patch that fails with a conflict if the object has changed since it was read. */
  patch: Json[];
}

function isTakenOver({ manager, operation, subresource }: JsonObject): boolean {
  const name = textOf(manager);
  if (subresource) return false;
  if (name.startsWith("before-first-apply")) return operation === "Update";
  return name === "helm" || name.startsWith("kubectl");
}

export function planTakeOver(live: KubeObject, desired: KubeObject): TakeOver | undefined {
  const entries = entriesKeepingProtections(live, desired);
  const taken = entries.filter(isTakenOver);
  const ours = entries.find(isOurEntry);
  const keys = droppedSecretKeys(ours, live, desired);
  const annotations = foreignAnnotations.filter(
    (key) => live.metadata.annotations?.[key] !== undefined && !desired.metadata.annotations?.[key],
  );
  if (taken.length + keys.length + annotations.length === 0) return undefined;

  const keyFields = Object.fromEntries(keys.map((key) => [`f:${key}`, {}]));
  const fields = uniteFields(fieldsOf(taken), keys.length > 0 ? { "f:data": keyFields } : {});
  const patch: Json[] = annotations.map((key) => ({
    op: "remove",
    path: `/metadata/annotations/${key.replace("/", "~1")}`,
  }));
  const base = ours ?? taken[0];
  if (base && taken.length + keys.length > 0) {
    const fieldsV1 = uniteFields(fieldsOf([base]), fields);
    const others = entries.filter((entry) => entry !== ours && !taken.includes(entry));
    const value = [{ ...base, manager, operation: "Apply", fieldsV1 }, ...others];
    patch.push({ op: "replace", path: "/metadata/managedFields", value });
  }
  const { resourceVersion } = live.metadata;
  patch.push({ op: "replace", path: "/metadata/resourceVersion", value: resourceVersion });
  const from = [...new Set(taken.map((entry) => textOf(entry.manager)))];
  return { from, fields, annotations, patch };
}

/**
 * The server copies `stringData` into `data` and records no owner for the copy, so a key that the
 * module has dropped would stay for ever unless we claim it.
 */
function droppedSecretKeys(ours: JsonObject | undefined, live: KubeObject, desired: KubeObject) {
  const typed = dig(ours, "fieldsV1", "f:stringData");
  if (!isObject(typed) || !isSecret(live)) return [];
  const claimed = fieldsOf(managedFields(live));
  return Object.keys(typed)
    .map((path) => path.slice(2))
    .filter((key) => dig(live, "data", key) !== undefined && !dig(claimed, "f:data", `f:${key}`))
    .filter((key) => ["data", "stringData"].every((map) => dig(desired, map, key) === undefined));
}

/** What a dry run of the apply would have given, had the take-over been made first. */
export function afterTakeOver(applied: KubeObject, { fields, annotations }: TakeOver): KubeObject {
  const staying = fieldsOf(managedFields(applied).filter((entry) => !isTakenOver(entry)));
  const typed = dig(staying, "f:stringData");
  const kept = isObject(typed) ? uniteFields(staying, { "f:data": typed }) : staying;
  const { apiVersion, kind } = applied;
  const rest = dropFields(applied, fields, kept) as KubeObject;
  const notes = Object.entries(rest.metadata.annotations ?? {});
  const left = Object.fromEntries(notes.filter(([key]) => !annotations.includes(key)));
  return { ...rest, apiVersion, kind, metadata: { ...rest.metadata, annotations: left } };
}

/**
 * The same, worked out from the live object, for when the server refuses the dry run over a field
 * that the take-over would remove, such as a variable's `value` beside the module's `valueFrom`.
 */
export function estimateTakeOver(live: KubeObject, desired: KubeObject, takeOver: TakeOver) {
  const entries = managedFields(live);
  const others = entries.filter((entry) => !isOurEntry(entry));
  const fields = uniteFields(takeOver.fields, fieldsOf(entries.filter(isOurEntry)));
  const stripped = { ...live, metadata: { ...live.metadata, managedFields: others } };
  return overlay(afterTakeOver(stripped, { ...takeOver, fields }), desired) as KubeObject;
}

/** `top` over `base`: maps merge, and anything else is replaced. */
export function overlay(base: Json | undefined, top: Json | undefined): Json | undefined {
  if (!isObject(base) || !isObject(top)) return top ?? base;
  const keys = new Set([...Object.keys(base), ...Object.keys(top)]);
  return Object.fromEntries([...keys].map((key) => [key, overlay(dig(base, key), dig(top, key))]));
}
