import {
  dig,
  equalJson,
  isObject,
  type Json,
  type JsonObject,
  listOf,
} from "../../base/data/json.js";
import { isSecret, type KubeObject } from "../../base/data/object.js";
import { base64 } from "../../store/secret.js";
import type { Change } from "../types.js";

export const declaredMetadata = ["labels", "annotations", "finalizers", "ownerReferences"];

/** The part of an object that an apply decides: no status, and none of the server's bookkeeping. */
export function declaredPart(object: KubeObject): JsonObject {
  const { apiVersion, kind, metadata, status: _, ...rest } = object;
  const declared = declaredMetadata.flatMap((key) => {
    const value = metadata[key];
    return value && Object.keys(value).length > 0 ? [[key, value] as const] : [];
  });
  const { name, namespace } = metadata;
  const identity = namespace ? { name, namespace } : { name };
  const part = { apiVersion, kind, metadata: { ...identity, ...Object.fromEntries(declared) } };
  return tidyMetrics(storedSecret({ ...part, ...rest }));
}

export function differs(a: KubeObject, b: KubeObject): boolean {
  return !equalJson(declaredPart(a), declaredPart(b));
}

/** Whether `whole` has every field of `part`, with the same value. */
export function isContained(part: Json | undefined, whole: Json | undefined): boolean {
  if (Array.isArray(part) && Array.isArray(whole)) {
    return part.length === whole.length && part.every((it, at) => isContained(it, whole[at]));
  }
  if (!isObject(part) || !isObject(whole)) return equalJson(part ?? null, whole ?? null);
  return Object.keys(part).every((key) => isContained(dig(part, key), dig(whole, key)));
}

/** As the server stores it, with `stringData` moved into `data`. */
export function storedSecret(object: JsonObject): JsonObject {
  const { stringData, ...rest } = object;
  if (!isSecret(object) || !isObject(stringData)) return object;
  const encoded = Object.entries(stringData).map(([key, text]) => [
    key,
    base64(String(text ?? "")),
  ]);
  const data = isObject(rest.data) ? rest.data : {};
  return { ...rest, data: { ...data, ...(Object.fromEntries(encoded) as JsonObject) } };
}

/** The server may answer a dry run with an autoscaler's metrics repeated, or with empty ones. */
function tidyMetrics(object: JsonObject): JsonObject {
  const { apiVersion, kind, spec } = object;
  if (apiVersion !== "autoscaling/v2" || kind !== "HorizontalPodAutoscaler") return object;
  if (!isObject(spec) || !spec.metrics) return object;
  const metrics = listOf(spec.metrics).filter(
    (metric, at, all) => dig(metric, "type") && all.findIndex((it) => equalJson(it, metric)) === at,
  );
  return { ...object, spec: { ...spec, metrics } };
}

/** Both sides of a change, not yet masked. */
export function diffOf(live?: KubeObject, wanted?: KubeObject): Change["diff"] {
  return { before: live && declaredPart(live), after: wanted && declaredPart(wanted) };
}
