import { mapConcurrently } from "../../base/concurrency.js";
import type { KubeObject } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { withTimeout } from "../../base/time.js";
import type { Cluster, Selection } from "../../kube/api/cluster.js";
import { isRefusal } from "../../kube/api/errors.js";
import type { InstanceContext, ReadContext } from "../types.js";
import { secretKind } from "./secret.js";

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
