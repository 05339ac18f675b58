import { randomUUID } from "node:crypto";
import { hostname, userInfo } from "node:os";
import type { Environment } from "../base/context.js";
import { countOf, parseObject, textOf } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import { errorCode } from "../base/errors.js";
import type { InstanceKey } from "./instance.js";
import { secretRef } from "./secret.js";

const holderAnnotation = "lock.timoni.sh/holder";
const renewedAnnotation = "lock.timoni.sh/renewed";
const graceAnnotation = "lock.timoni.sh/grace-ms";
const longestGrace = 120_000;

export interface Holder {
  id: string;
  operation: string;
  user: string;
  host: string;
  pid?: number;
  since: string;
}

export function lockRef({ name, namespace }: InstanceKey) {
  return secretRef(namespace, `timoni-lock.${name}`);
}

export function newHolder(operation: string, env: Environment, since: string): Holder {
  const user = env.USER || env.USERNAME || accountName();
  return { id: randomUUID(), operation, user, host: hostname(), pid: process.pid, since };
}

function accountName(): string {
  try {
    return userInfo().username;
  } catch {
    return "unknown";
  }
}

/** `count` makes every renewal a change, even on a machine whose clock stands still. */
export function lockAnnotations(holder: Holder, count: number): Record<string, string> {
  return {
    [holderAnnotation]: JSON.stringify(holder),
    [renewedAnnotation]: `${new Date().toISOString()} ${count}`,
  };
}

/** Asks other runs to wait this much longer for the next renewal. For a merge patch. */
export function graceAnnotations(ms: number): Record<string, string | null> {
  return { [graceAnnotation]: ms > 0 ? String(ms) : null };
}

/** The milliseconds that the holder has asked for, because its writes are slow. */
export function graceOf(lock: KubeObject): number {
  const ms = Number(lock.metadata.annotations?.[graceAnnotation]);
  return ms > 0 ? Math.min(ms, longestGrace) : 0;
}

/** How a user who may not delete Secrets lets go. */
export const releasedAnnotations = { [holderAnnotation]: null, [renewedAnnotation]: "released" };

export function isReleased(lock: KubeObject): boolean {
  return lock.metadata.annotations?.[renewedAnnotation] === "released";
}

export function encodeLock(key: InstanceKey, holder: Holder): KubeObject {
  const { name, namespace } = lockRef(key);
  const labels = { "lock.timoni.sh/instance": key.name };
  const metadata = { name, namespace, labels, annotations: lockAnnotations(holder, 0) };
  return { apiVersion: "v1", kind: "Secret", type: "timoni.sh/lock", metadata };
}

/** For a dry run that asks whether a lock could be taken. */
export function lockProbe(key: InstanceKey): KubeObject {
  return encodeLock(key, newHolder("apply", {}, ""));
}

export function holderOf(lock: KubeObject): Holder {
  const json = parseObject(lock.metadata.annotations?.[holderAnnotation]) ?? {};
  const text = (key: string) => textOf(json[key]) || "unknown";
  return {
    id: textOf(json.id),
    operation: text("operation"),
    user: text("user"),
    host: text("host"),
    pid: countOf(json.pid),
    since: text("since"),
  };
}

/** Changes with every renewal, and with nothing that another controller may write. */
export function pulseOf(lock: KubeObject): string {
  return `${holderOf(lock).id} ${lock.metadata.annotations?.[renewedAnnotation]}`;
}

export function describeHolder({ operation, user, host, pid, since }: Holder): string {
  return `${user}@${host} (${operation}, pid ${pid ?? "unknown"}, since ${since})`;
}

/** A guess for display, from one look and two clocks. Taking a lock never relies on it. */
export function seemsAlive(lock: KubeObject, expire: number): boolean {
  const [renewed = ""] = (lock.metadata.annotations?.[renewedAnnotation] ?? "").split(" ");
  if (!(Math.abs(Date.now() - Date.parse(renewed)) < expire + graceOf(lock))) return false;
  const { host, pid } = holderOf(lock);
  if (!pid || host !== hostname()) return true;
  try {
    // Signal 0 only asks whether the process exists.
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) !== "ESRCH";
  }
}
