import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { countOf, dig } from "../../base/data/json.js";
import { formatRef } from "../../base/data/object.js";
import { runsRef } from "../../store/bundle-runs.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { valueStoresOf } from "../../store/generated.js";
import { lockRef } from "../../store/lock-secret.js";
import { historyLabels } from "../../store/revision.js";
import { secretKind } from "../../store/secret.js";
import { requiredSecrets } from "../operations/secret-quota.js";
import type { Turn } from "../plan.js";
import type { InstanceContext } from "../types.js";
import type { Check, Obstacle } from "./obstacle.js";

const quotaKind = { group: "", version: "v1", kind: "ResourceQuota" };

/** Finds the turns whose generated or random values would not fit in a quota beside their other Secrets. */
export const checkSecretQuota: Check = async (turns, _, context) => {
  const storing = turns.filter((turn) => valueStoresOf(turn, turn.target?.render).length > 0);
  const found = await mapConcurrently(
    groupBy(storing, (it) => it.namespace),
    parallelRequests,
    (same) => unlessItFails(checkNamespace(same, context), context),
  );
  return found.flatMap((obstacles) => obstacles ?? []);
};

async function checkNamespace(turns: readonly Turn[], { cluster, signal }: InstanceContext) {
  const selection = { namespace: turns[0]?.namespace, signal };
  const { items: quotas } = await cluster.list(quotaKind, selection);
  const limits = quotas.flatMap((it) =>
    ["secrets", "count/secrets"].flatMap((key) => countOf(dig(it, "spec", "hard", key)) ?? []),
  );
  if (limits.length === 0) return [];
  const { items } = await cluster.list(secretKind, { ...selection, metadataOnly: true });
  return turns.flatMap((turn): Obstacle[] => {
    // The instance's own history and lock, and its bundle's history, would make room.
    const spare = [lockRef(turn), runsRef(turn.target?.bundle ?? "", "")].map(({ name }) => name);
    const staying = items.flatMap(({ metadata: { name, labels } }) =>
      labels?.[historyLabels.instance] === turn.name || spare.includes(name) ? [] : name,
    );
    const store = valueStoresOf(turn, turn.target?.render).find(
      ({ name }) => !staying.includes(name),
    );
    const needed = new Set([...staying, ...requiredSecrets(turn, turn.target?.render)]).size;
    if (!store || needed <= Math.min(...limits)) return [];
    const message = `${turn.name}: its generated and random values need ${formatRef(store)}, which would exceed the quota of ${Math.min(...limits)} Secrets`;
    return [
      {
        code: "KUBE_REFUSED",
        certain: true,
        message,
        fix: `raise the quota to ${needed}, or give those values yourself`,
      },
    ];
  });
}
