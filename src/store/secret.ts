import { mapConcurrently } from "../base/concurrency.js";
import { dig, isObject, type Json, textOf } from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { withTimeout } from "../base/time.js";
import type { InstanceContext, ReadContext } from "../deploy/types.js";
import type { Cluster, Selection } from "../kube/api/cluster.js";
import { isRefusal } from "../kube/api/errors.js";
import { type ModuleReference, sourceTypes } from "../render/types.js";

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

const longestList = 15_000;

/** Why each cluster has not listed its Secrets, so that a command waits for that only once. */
const unlistable = () => new Map<Cluster, UserError>();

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
 * Looks in all namespaces, or else in `namespaces`. `failure` is then why not in all, and `missed`
 * the namespaces that could not be listed either.
 */
export async function searchSecrets(
  { namespaces, ...query }: Query & { namespaces: () => Promise<readonly string[]> },
  context: InstanceContext,
): Promise<{ secrets: KubeObject[]; failure?: UserError; missed: string[] }> {
  const failures = context.scope.shared(unlistable);
  const all = failures.get(context.cluster) ?? (await tryListSecrets(query, context));
  if (Array.isArray(all)) return { secrets: all, missed: [] };
  failures.set(context.cluster, all);
  const known = [...new Set(await namespaces())].filter(Boolean);
  const lists = await mapConcurrently(known, 16, (namespace) =>
    tryListSecrets({ ...query, namespace }, context),
  );
  return {
    secrets: lists.flatMap((list) => (Array.isArray(list) ? list : [])),
    failure: all,
    missed: known.filter((_, index) => !Array.isArray(lists[index])),
  };
}
