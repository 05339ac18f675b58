import type { UserError } from "../../base/errors.js";
import { dig, isObject, type Json } from "../../base/json.js";
import type { KubeObject } from "../../base/object.js";
import { ApiError } from "../../kube/errors.js";
import { isRefusal } from "../errors.js";
import { listOf } from "../store/secret.js";
import type { ReadContext } from "../types.js";
import { exceedsQuota, fitsWithout } from "./quota.js";

/**
 * Whether the server objects to the change itself. A lack of rights or of quota, or a fault of its
 * own, is never a reason to delete anything. Webhooks choose their own status, so theirs must say.
 */
export function refusesChange(error: UserError): boolean {
  return (
    isRefusal(error, 422) || (isRefusal(error, 400, 403, 409) && /immutable/.test(error.message))
  );
}

/** Why `desired` could not be created once `live` is gone. Undefined if it could. */
export async function checkReplacement(
  desired: KubeObject,
  live: KubeObject,
  { cluster, signal }: ReadContext,
): Promise<ApiError | undefined> {
  try {
    await cluster.create(withoutHeld(desired, live), { signal, dryRun: true });
    return undefined;
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    // The name is checked last, and quota just before it: both come after validation.
    const valid =
      error.reason === "AlreadyExists" || (exceedsQuota(error) && fitsWithout(error.message, live));
    return valid ? undefined : error;
  }
}

/** Leaves out the ports and addresses that the old Service holds, which would hide other faults. */
function withoutHeld(desired: KubeObject, live: KubeObject): KubeObject {
  if (desired.apiVersion !== "v1" || desired.kind !== "Service") return desired;
  const copy = structuredClone(desired);
  const { spec } = copy;
  if (!isObject(spec)) return desired;
  const held = new Set<Json | undefined>([
    ...listOf(dig(live, "spec", "clusterIPs")).filter((address) => address !== "None"),
    ...listOf(dig(live, "spec", "ports")).map((port) => dig(port, "nodePort")),
    dig(live, "spec", "healthCheckNodePort"),
  ]);
  const nodePorts = spec.type === "NodePort" || spec.type === "LoadBalancer";
  if (held.has(spec.clusterIP) && spec.type !== "ExternalName") {
    delete spec.clusterIP;
    delete spec.clusterIPs;
  }
  if (held.has(spec.healthCheckNodePort) && spec.type === "LoadBalancer") {
    delete spec.healthCheckNodePort;
  }
  const freed = new Set<string>();
  for (const port of nodePorts ? listOf(spec.ports).filter(isObject) : []) {
    // A port that is asked for twice is a fault of the replacement.
    const key = `${String(port.nodePort)}/${String(port.protocol ?? "TCP")}`;
    if (!held.has(port.nodePort) || freed.has(key)) continue;
    freed.add(key);
    delete port.nodePort;
  }
  return copy;
}
