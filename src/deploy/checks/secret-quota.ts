import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { countOf, dig } from "../../base/data/json.js";
import { firstFew } from "../../base/errors.js";
import { runsRef } from "../../store/bundle-runs.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { valueStoresOf } from "../../store/generated.js";
import { lockRef } from "../../store/lock-secret.js";
import { historyLabels } from "../../store/revision.js";
import { secretKind } from "../../store/secret.js";
import { requiredSecrets } from "../operations/secret-quota.js";
import { removedBy, type Turn } from "../plan.js";
import type { InstanceContext } from "../types.js";
import type { Session } from "../work.js";
import type { Check, Obstacle } from "./obstacle.js";

const quotaKind = { group: "", version: "v1", kind: "ResourceQuota" };

/**
 * Finds the namespaces whose quota has no room for the Secrets that the run cannot do without. The
 * dry run of each object does not see its generated values, nor what the other instances need.
 */
export const checkSecretQuota: Check = async (turns, session, context) => {
  const groups = groupBy(turns, (it) => it.namespace).filter((same) =>
    same.some((it) => it.target?.render && (same[1] || valueStoresOf(it, it.target.render)[0])),
  );
  const found = await mapConcurrently(groups, parallelRequests, (same) =>
    unlessItFails(checkNamespace(same, session, context), context),
  );
  return found.flatMap((obstacle) => obstacle ?? []);
};

async function checkNamespace(
  turns: readonly Turn[],
  session: Session,
  { cluster, signal }: InstanceContext,
): Promise<Obstacle | undefined> {
  const namespace = turns[0]?.namespace ?? "";
  const { items: quotas } = await cluster.list(quotaKind, { namespace, signal });
  const limit = Math.min(
    ...quotas.flatMap((it) =>
      ["secrets", "count/secrets"].flatMap((key) => countOf(dig(it, "spec", "hard", key)) ?? []),
    ),
  );
  if (limit === Infinity) return undefined;
  const { items } = await cluster.list(secretKind, { namespace, signal, metadataOnly: true });
  // Locks and the bundle's history make room for any instance, and revisions for their own.
  const spare = turns.flatMap((it) => [
    lockRef(it).name,
    runsRef(it.target?.bundle ?? "", "").name,
  ]);
  const names = new Set(
    items.map(({ metadata }) => metadata.name).filter((it) => !spare.includes(it)),
  );
  const missing: string[] = [];
  let needed = names.size;
  for (const turn of turns.filter(({ target }) => target?.render)) {
    const own = requiredSecrets(turn, turn.target?.render).filter(
      (it) => !names.has(it) && !missing.includes(it),
    );
    const revisions = items.filter(
      ({ metadata }) => metadata.labels?.[historyLabels.instance] === turn.name,
    );
    needed += Math.max(0, own.length - revisions.length);
    missing.push(...own);
  }
  if (missing.length === 0) return undefined;
  if (turns.length > 1)
    session.roomForRevisions.set(namespace, limit - names.size - missing.length);
  if (needed <= limit) return undefined;
  return {
    code: "KUBE_REFUSED",
    certain: !turns.some(
      (it) =>
        (it.target && !it.target.render) || removedBy(it).some(({ kind }) => kind === "Secret"),
    ),
    message: `namespace ${namespace} has a quota of ${limit} Secrets, and no room for ${firstFew(missing).join(", ")}`,
    fix: `raise the quota to ${needed} at least, and further to keep a history`,
  };
}
