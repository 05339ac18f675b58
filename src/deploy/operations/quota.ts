import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { groupBy } from "../../base/data/collections.js";
import { compareText, countOf, dig, type Json, listOf, textOf } from "../../base/data/json.js";
import { isSecret, type KubeObject, refOf } from "../../base/data/object.js";
import { parseQuantity } from "../../base/data/quantity.js";
import { UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import type { InstanceRun, SecretRoom } from "../../store/context.js";
import type { Stored } from "../../store/history.js";
import { recordRef } from "../../store/record.js";
import { decodeRevision, historyLabels, openRevision, outcomeOf } from "../../store/revision.js";
import { tryListSecrets } from "../../store/secret.js";
import type { CurrentState } from "./ownership.js";

/** How long the quota controller may take to notice that an object has gone. */
export const quotaLag = 30_000;

/** NaN for text that is no quantity. */
function amountOf(text: string): number {
  return Number(parseQuantity(text) ?? NaN) / 1e9;
}

export function exceedsQuota({ message }: Error): boolean {
  return message.includes("exceeded quota");
}

/** The counts in a refusal by a quota of Secrets. Undefined for any other error. */
export function secretQuotaOf(error: unknown): { used: number; limit: number } | undefined {
  if (!isRefusal(error, 403) || !exceedsQuota(error)) return undefined;
  const [, used, limit] =
    /used: \S*?secrets=(\w+).*limited: \S*?secrets=(\w+)/.exec(error.message) ?? [];
  return used && limit ? { used: amountOf(used), limit: amountOf(limit) } : undefined;
}

/** Whether a creation that a quota refused would fit once `old` has given back what it holds. */
export function fitsWithout(refusal: string, old: KubeObject): boolean {
  const amounts = (name: string) => {
    const pairs = new RegExp(`${name}: (\\S+?),?(?:\\s|$)`).exec(refusal)?.[1]?.split(",") ?? [];
    const entries = pairs.map((pair) => pair.split("="));
    return new Map(entries.map(([key = "", amount = ""]) => [key, amountOf(amount)]));
  };
  const [requested, used, limited] = [amounts("requested"), amounts("used"), amounts("limited")];
  const fits = ([key, wanted]: [string, number]) =>
    (used.get(key) ?? NaN) - held(key, old) + wanted <= (limited.get(key) ?? NaN) + 1e-9;
  return requested.size > 0 && [...requested].every(fits);
}

/** How much of a quota's resource an object takes. When in doubt, none. */
function held(key: string, old: KubeObject): number {
  const quantity = (value: Json | undefined) => amountOf(String(value ?? 0)) || 0;
  const [, storageClass, name = key] =
    /^(.+)\.storageclass\.storage\.k8s\.io\/(.+)$/.exec(key) ?? [];
  if (storageClass && storageClass !== dig(old, "spec", "storageClassName")) return 0;
  if (name.startsWith("count/") || name === `${old.kind.toLowerCase()}s`) {
    const ended = name === "pods" && isFinished(old);
    return ended ? 0 : 1;
  }
  if (name === "services.loadbalancers") return Number(dig(old, "spec", "type") === "LoadBalancer");
  if (name === "services.nodeports") {
    return listOf(dig(old, "spec", "ports")).filter((port) => dig(port, "nodePort")).length;
  }
  if (name === "requests.storage") {
    return quantity(dig(old, "spec", "resources", "requests", "storage"));
  }
  if (old.kind !== "Pod" || isFinished(old)) return 0;
  const [, side = "requests", resource = name] = /^(requests|limits)\.(.+)$/.exec(name) ?? [];
  return listOf(dig(old, "spec", "containers")).reduce<number>(
    (sum, container) => sum + quantity(dig(container, "resources", side, resource)),
    0,
  );
}

function isFinished(pod: KubeObject): boolean {
  return ["Succeeded", "Failed"].includes(textOf(dig(pod, "status", "phase")));
}

/** Secrets of ours that an apply can do without. */
interface Spare {
  /** What the user loses, for the warning. */
  loss: string;
  size: number;
  remove(): Promise<unknown>;
}

/** Without the right to list Secrets only the quota counts them, and it is this much behind. */
const countLag = 5000;

/**
 * Locks and history count against a quota of Secrets. Where they alone keep an apply from fitting,
 * they are given up. Nothing is given up for an apply that would not fit anyway.
 */
export function secretRoom(
  { found, stored }: { found: CurrentState; stored: Stored },
  run: InstanceRun,
): SecretRoom {
  const { namespace } = run.instance;
  const record = recordRef(run.instance);
  const wanted = found.sets
    .flatMap(({ objects }) => objects.filter(isSecret).map(refOf))
    .filter((ref) => ref.namespace === namespace);
  let making: Promise<boolean> | undefined;
  let madeAt = -Infinity;

  /** What has to go. Undefined if the refusal has another cause, or if all that can go is too little. */
  async function plan(refusal: unknown): Promise<Spare[] | undefined> {
    const quota = secretQuotaOf(refusal);
    if (!quota) return undefined;
    const listed = await tryListSecrets({ namespace, metadataOnly: true }, run);
    const all = Array.isArray(listed) ? listed : undefined;
    if (!all && performance.now() - madeAt < countLag) return [];
    const names = all?.map(({ metadata }) => metadata.name) ?? [
      ...(stored.record ? [record.name] : []),
      ...wanted.filter((ref) => found.objects.peek(ref)).map(({ name }) => name),
    ];
    const missing = new Set([record, ...wanted].map(({ name }) => name));
    for (const name of names) missing.delete(name);
    let shortage = (all?.length ?? quota.used) + missing.size - quota.limit;
    if (shortage <= 0) return missing.size > 0 ? [] : undefined;
    const chosen: Spare[] = [];
    for await (const spare of spares(all ?? [...stored.secrets.values()].flat(), stored, run)) {
      chosen.push(spare);
      if ((shortage -= spare.size) <= 0) return chosen;
    }
    return undefined;
  }

  async function make(refusal: unknown): Promise<boolean> {
    const chosen = await plan(refusal);
    for (const { loss, remove } of chosen ?? []) {
      await remove();
      madeAt = performance.now();
      run.emit(warning(`${loss}, since namespace ${namespace} has no quota left for Secrets`));
    }
    return chosen !== undefined;
  }

  return {
    canBeMade: async (refusal) => (await plan(refusal)) !== undefined,
    async around(request) {
      for (const deadline = performance.now() + quotaLag; ; await sleep(100, run.signal)) {
        try {
          return await request();
        } catch (error) {
          if (!secretQuotaOf(error) || performance.now() > deadline) throw error;
          making ??= make(error).finally(() => (making = undefined));
          if (!(await making)) throw error;
        }
      }
    },
  };
}

/** The least missed come first: older revisions, the lock, then those that a rollback would use. */
async function* spares(secrets: readonly KubeObject[], stored: Stored, run: InstanceRun) {
  const label = (name: string) => (it?: KubeObject) => it?.metadata.labels?.[name] ?? "";
  const [instanceOf, numberOf] = [label(historyLabels.instance), label(historyLabels.revision)];
  const age = ([first]: KubeObject[]) => textOf(first?.metadata.creationTimestamp);
  const number = ([first]: KubeObject[]) => countOf(numberOf(first)) ?? 0;
  const revisions = groupBy(
    secrets.filter(instanceOf),
    (it) => `${instanceOf(it)} ${numberOf(it)}`,
  );
  revisions.sort((a, b) => compareText(age(a), age(b)) || number(a) - number(b));
  const superseded = (parts: KubeObject[]) =>
    revisions.some(
      (other) =>
        instanceOf(other[0]) === instanceOf(parts[0]) &&
        number(other) > number(parts) &&
        other.some((part) => outcomeOf(part) === "succeeded"),
    );
  const { cluster, signal, lock } = run;
  const spare = (parts: KubeObject[]): Spare => ({
    loss: `revision ${number(parts)} of "${instanceOf(parts[0])}" was removed`,
    size: parts.length,
    async remove() {
      await mapConcurrently(parts, 8, (part) => cluster.delete(refOf(part), { signal }));
      if (instanceOf(parts[0]) === run.instance.name) stored.secrets.set(number(parts), []);
    },
  });

  yield* revisions.filter(superseded).map(spare);
  if (lock?.stored) yield { loss: "going on without a lock", size: 1, remove: () => lock.giveUp() };
  for (const parts of revisions.filter((it) => !superseded(it)).reverse()) {
    if (await onlyServesRollback(number(parts), parts, run)) yield spare(parts);
  }
}

/** A later run needs a chart's random values, the hooks for a delete, and what was taken over. */
async function onlyServesRollback(number: number, parts: KubeObject[], run: InstanceRun) {
  const whole = await mapConcurrently(parts, 8, (part) =>
    run.cluster.get(refOf(part), { signal: run.signal }).catch(tolerate(403)),
  );
  try {
    const revision = decodeRevision(
      number,
      whole.flatMap((part) => part ?? []),
    );
    if (!revision) return false;
    const { render, takenOver } = openRevision(revision);
    const borrows = takenOver.length > 0 && revision.outcome !== "succeeded";
    return !render.release && !render.hooks && !borrows;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return false;
  }
}
