import { BlockList, isIP } from "node:net";
import { dig, isObject, type Json, listOf, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { ApiError, isRefusal, type StatusCause, tolerate } from "../../kube/api/errors.js";
import type { ReadContext } from "../../store/context.js";
import { digestOf } from "../../store/secret.js";
import { leaveAlone } from "../fields/left-alone.js";
import { carriedItems } from "../fields/mend.js";
import { askApply } from "../fields/stale.js";
import { exceedsQuota, fitsWithout } from "./quota.js";

/**
 * Whether the server objects to the change itself. A lack of rights or of quota, or a fault of its
 * own, is never a reason to delete anything. Webhooks choose their own status, so theirs must say.
 */
export function refusesChange(error: UserError): boolean {
  // An apply that empties a map leaves null there, which says nothing of what can be changed.
  if (/Invalid value: "?null"?: \S+ in body must be of type/.test(error.message)) return false;
  return (
    isRefusal(error, 422) || (isRefusal(error, 400, 403, 409) && /immutable/.test(error.message))
  );
}

/** Why `desired` could not be created once `live` is gone. Undefined if it could. */
export async function checkReplacement(
  desired: KubeObject,
  live: KubeObject,
  context: ReadContext,
): Promise<UserError | undefined> {
  const { cluster, signal } = context;
  if (carriedItems(desired, live).length > 0) {
    const message = "its list items with one key can be kept, but not created again";
    return new UserError({
      code: "KUBE_REFUSED",
      message,
      fix: "remove the duplicates with --patch",
    });
  }
  const filled = leaveAlone(desired, live, { autoscaled: false }).filledIn.map((path) =>
    path.join("."),
  );
  if (filled.length > 0) {
    const message = `it cannot be changed in place, and a new one would lack what a controller has put in ${filled.join(", ")}`;
    const fix =
      "leave it as it was; or, if the controller fills it in again, delete it with kubectl";
    return new UserError({ code: "DATA_LOSS", message, fix });
  }
  const isService = desired.apiVersion === "v1" && desired.kind === "Service";
  const probe = isService ? withoutHeld(desired, live) : desired;
  try {
    await cluster.create(probe, { signal, dryRun: true });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    // The name is checked last, and quota just before it: both come after validation.
    const valid =
      error.reason === "AlreadyExists" || (exceedsQuota(error) && fitsWithout(error.message, live));
    if (!valid) return error;
  }
  if (isService) return checkAddress(probe, context);
  return refOf(desired).group.includes(".") ? checkAsApply(desired, context) : undefined;
}

/**
 * The replacement is made by an apply, which keeps a custom resource's nulls where a creation drops
 * them. While the old object exists, that request can be tried only under another name.
 */
async function checkAsApply(desired: KubeObject, context: ReadContext) {
  const name = `check-${digestOf(desired.metadata.name).slice(0, 10)}`;
  const { refusal } = await askApply(
    { ...desired, metadata: { ...desired.metadata, name } },
    context,
  );
  // A rule on the whole object, or on its metadata, may be about the name.
  const isReal = ({ field = "" }: StatusCause) => !/^(metadata\b|<nil>|$)/.test(field);
  if (!isRefusal(refusal, 422) || !refusal.causes.some(isReal)) return undefined;
  return new UserError({
    code: refusal.code,
    message: refusal.message.replaceAll(name, () => desired.metadata.name),
  });
}

/** A dry run grants any cluster IP, so it is checked here, as far as the user's rights allow. */
async function checkAddress(service: KubeObject, { cluster, signal }: ReadContext) {
  const [first] = listOf(dig(service, "spec", "clusterIPs"));
  const address = textOf(dig(service, "spec", "clusterIP") ?? first);
  if (!isIP(address)) return undefined;
  const family = isIP(address) === 6 ? "ipv6" : "ipv4";
  const unusable = (why: string) =>
    new UserError({ code: "KUBE_REFUSED", message: `spec.clusterIP ${address} ${why}` });

  const ref = refOf(service);
  const list = (namespace: string) => cluster.list(ref, { namespace, signal }).catch(tolerate(403));
  const holder = ((await list("")) ?? (await list(ref.namespace)))?.items.find((other) =>
    listOf(dig(other, "spec", "clusterIPs")).includes(address),
  );
  if (holder) return unusable(`is held by ${formatRef(refOf(holder))}`);

  const rangeKind = { group: "networking.k8s.io", kind: "ServiceCIDR" };
  const served = await cluster.preferredResource(rangeKind, { signal });
  const ranges = served && (await cluster.list(served, { signal }).catch(tolerate(403)));
  const cidrs = (ranges?.items ?? []).flatMap((it) => listOf(dig(it, "spec", "cidrs")).map(textOf));
  const allowed = new BlockList();
  for (const [network = "", bits] of cidrs.map((cidr) => cidr.split("/"))) {
    if (isIP(network) === isIP(address)) allowed.addSubnet(network, Number(bits), family);
  }
  if (cidrs.length === 0 || allowed.check(address, family)) return undefined;
  return unusable(`is outside the cluster's range ${cidrs.join(", ")}`);
}

/** Leaves out the ports and addresses that the old Service holds, which would hide other faults. */
function withoutHeld(desired: KubeObject, live: KubeObject): KubeObject {
  const copy = structuredClone(desired);
  const { spec } = copy;
  if (!isObject(spec)) return desired;
  const held = new Set<Json | undefined>([
    ...listOf(dig(live, "spec", "clusterIPs")).filter((address) => address !== "None"),
    ...listOf(dig(live, "spec", "ports")).map((port) => dig(port, "nodePort")),
    dig(live, "spec", "healthCheckNodePort"),
  ]);
  const nodePorts = spec.type === "NodePort" || spec.type === "LoadBalancer";
  const address = spec.clusterIP ?? listOf(spec.clusterIPs)[0];
  if (held.has(address) && spec.type !== "ExternalName") {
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
