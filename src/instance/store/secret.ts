import { dig, isObject, type Json, textOf } from "../../base/data/json.js";
import type { KubeObject, ObjectRef } from "../../base/data/object.js";
import { type ModuleReference, sourceTypes } from "../../render/types.js";

export const secretKind = { group: "", version: "v1", kind: "Secret" };

/** The most that the API server lets one Secret's values add up to. */
export const secretBytes = 1024 * 1024;

/** In base64 this is just under the 1 MiB to which some gateways limit a request. */
export const requestBytes = 700 * 1024;

export function secretRef(namespace: string, name: string): ObjectRef {
  return { ...secretKind, namespace, name };
}

export function secretData(secret: KubeObject, key: string): Buffer | undefined {
  const encoded = dig(secret, "data", key);
  return typeof encoded === "string" ? Buffer.from(encoded, "base64") : undefined;
}

export function base64(text: string | Buffer): string {
  return Buffer.from(text).toString("base64");
}

export function textMapOf(value: Json | undefined): Record<string, string> {
  const entries = Object.entries(isObject(value) ? value : {});
  return Object.fromEntries(entries.map(([key, text]) => [key, textOf(text)]));
}

/** With its keys in the stored order, and no empty `annotations`. */
export function moduleOf(value: Json | ModuleReference | undefined): ModuleReference {
  const field = (key: string) => dig(value as Json, key);
  const annotations = Object.entries(textMapOf(field("annotations")));
  annotations.sort(([a], [b]) => (a < b ? -1 : 1));
  const type = sourceTypes.find((known) => known === field("type"));
  return {
    name: textOf(field("name")),
    repository: textOf(field("repository")),
    version: textOf(field("version")),
    digest: textOf(field("digest")),
    ...(annotations.length > 0 && { annotations: Object.fromEntries(annotations) }),
    ...(type && type !== "module" && { type }),
  };
}

/** RFC 3339 in UTC, to the second. */
export function timestamp({ now }: { now?: () => Date }): string {
  return (now?.() ?? new Date()).toISOString().replace(/\.\d+Z$/, "Z");
}
