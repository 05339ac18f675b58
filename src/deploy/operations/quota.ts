import { dig, type Json, listOf, textOf } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { parseQuantity } from "../../base/data/quantity.js";
import { isRefusal } from "../../kube/api/errors.js";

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
