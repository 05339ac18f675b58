import { createHash } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { mapConcurrently } from "../base/concurrency.js";
import { groupBy } from "../base/data/collections.js";
import {
  dig,
  isObject,
  type Json,
  type JsonObject,
  stringifyJson,
  textOf,
} from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { limits } from "../base/limits.js";
import { withTimeout } from "../base/time.js";
import type { Selection } from "../kube/api/cluster.js";
import { isRefusal, lacksRight, tolerate } from "../kube/api/errors.js";
import { type ModuleReference, sourceTypes } from "../render/types.js";
import { type ClusterContext, parallelRequests, type ReadContext } from "./context.js";
import { unite } from "./inventory.js";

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

export function pack(value: object): Buffer {
  return gzipSync(stringifyJson(value));
}

/** The text in gzip-compressed bytes. Undefined if they are damaged. */
export function unpack(bytes: Buffer): string | undefined {
  try {
    return gunzipSync(bytes, { maxOutputLength: limits.replyBytes }).toString();
  } catch {
    return undefined;
  }
}

export function slices(bytes: Buffer, size: number): Buffer[] {
  const length = Math.ceil(bytes.length / size);
  return Array.from({ length }, (_, part) => bytes.subarray(part * size, (part + 1) * size));
}

/** The same whatever the order of keys. */
export function digestOf(value: Json): string {
  const sorted = (item: Json | undefined): Json => {
    if (Array.isArray(item)) return item.map(sorted);
    if (!isObject(item)) return item ?? null;
    const keys = Object.keys(item).filter((key) => item[key] !== undefined);
    return keys.sort().map((key) => [key, sorted(item[key])]);
  };
  return createHash("sha256")
    .update(stringifyJson(sorted(value)))
    .digest("hex");
}

/** For a Secret's name, which may not hold all that a bundle's may. */
export function bundleNamePart(bundle: string): string {
  const hash = createHash("sha256").update(bundle).digest("hex").slice(0, 10);
  return /^[a-z\d-]+$/.test(bundle) ? bundle : `${bundle.replace(/[^a-z\d]/g, "-")}.${hash}`;
}

export function newerFormatError(code: string, message: string): UserError {
  return new UserError({ code, message, fix: "use a newer release of timoni" });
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

const longestList = 15_000;

/** Why each cluster has not listed its Secrets, so that a command waits for that only once. */
const unlistable = () => new Map<symbol, UserError>();

type Query = Omit<Selection, "signal">;

/**
 * Lists Secrets, or resolves to why that failed. The caller has another way to go on, so this takes
 * only a part of the time that is left.
 */
export async function tryListSecrets(
  query: Query,
  { cluster, signal, timeout = Infinity }: ReadContext & { timeout?: number },
): Promise<KubeObject[] | UserError> {
  const limit = { signal, ms: Math.min(longestList, timeout / 3), doing: "listing Secrets" };
  try {
    return (await withTimeout(limit, (signal) => cluster.list(secretKind, { ...query, signal })))
      .items;
  } catch (error) {
    if (signal.aborted || !(error instanceof UserError) || isRefusal(error, 401)) throw error;
    return error;
  }
}

/**
 * Looks in all namespaces. If it cannot, `failure` says why, and it looks in the namespaces of the
 * `likely` Secrets. Where it cannot list those either, it reads these by name.
 */
export async function searchSecrets(
  { likely, ...query }: Query & { likely: () => Promise<readonly ObjectRef[]> },
  context: ClusterContext,
): Promise<{ secrets: KubeObject[]; failure?: UserError }> {
  const { cluster, scope } = context;
  const all = scope.shared(unlistable).get(cluster.id) ?? (await tryListSecrets(query, context));
  if (Array.isArray(all)) return { secrets: all };
  scope.shared(unlistable).set(cluster.id, all);
  const refs = unite(await likely()).filter(({ namespace }) => namespace);
  const places = groupBy(refs, ({ namespace }) => namespace);
  const found = await mapConcurrently(places, 16, async (refs) => {
    const list = await tryListSecrets({ ...query, namespace: refs[0]?.namespace }, context);
    return Array.isArray(list)
      ? list
      : readSecrets(
          refs.filter(({ name }) => name),
          context,
        );
  });
  return { secrets: found.flat(), failure: all };
}

/** Leaves out those that are gone, or may not be read. */
export async function readSecrets(refs: readonly ObjectRef[], { cluster, signal }: ReadContext) {
  const found = await mapConcurrently(refs, parallelRequests, (ref) =>
    cluster.get(ref, { signal }).catch(tolerate(403)),
  );
  return found.flatMap((secret) => secret ?? []);
}

export async function removeSecrets(refs: readonly ObjectRef[], { cluster, signal }: ReadContext) {
  await mapConcurrently(refs, parallelRequests, (ref) => cluster.delete(ref, { signal }));
}

/** Fails with a conflict if the Secret exists. */
export async function createSecret(
  fields: Pick<KubeObject, "metadata"> & JsonObject,
  { cluster, signal }: ReadContext,
): Promise<KubeObject> {
  const secret = { ...fields, apiVersion: "v1", kind: "Secret" };
  return cluster.create(secret, { signal }).catch(async (error: unknown) => {
    if (!lacksRight(error)) throw error;
    // A right that names the Secret covers only an apply. No existing Secret has this version.
    const metadata = { ...secret.metadata, resourceVersion: "1" };
    return (await cluster.apply({ ...secret, metadata }, { signal })).object;
  });
}
