import { dig, isObject } from "../../base/data/json.js";
import { type KubeObject, splitApiVersion } from "../../base/data/object.js";
import {
  conditionsOf,
  explain,
  findCondition,
  numberAt,
  objectsAt,
  textAt,
} from "../api/fields.js";
import { heldBack } from "./held.js";
import { job, kindRules } from "./kind-rules.js";
import { current, failed, inProgress, type Readiness } from "./status.js";

export type { Readiness, Status } from "./status.js";

/** A module's own health check. It returns undefined for a kind that it does not cover. */
export type CustomCheck = (object: KubeObject) => Promise<Readiness> | undefined;

export interface AssessOptions {
  custom?: CustomCheck;
  /** The server's time. */
  now?: number;
  /** For how long after its creation an object with no status is held to be in progress. */
  statusGrace?: number;
}

/** Judges one live object by the first rule that fits it; undefined stands for a missing one. */
export async function assess(
  object: KubeObject | undefined,
  options: AssessOptions = {},
): Promise<Readiness> {
  if (!object) return { status: "NotFound", message: "Resource not found" };
  const verdict = await byRules(object, options);
  const unready = verdict.status === "InProgress" || verdict.status === "Failed";
  return (unready && heldBack(object)) || verdict;
}

function byRules(
  object: KubeObject,
  { custom, now = Date.now(), statusGrace = 0 }: AssessOptions,
): Readiness | Promise<Readiness> {
  const kind = groupKind(object);
  const terminating = object.metadata.deletionTimestamp !== undefined;
  const verdict = terminating ? undefined : custom?.(object);
  if (verdict) return verdict;
  // A Job that its TTL is removing still has its outcome.
  const outcome = kind === "batch/Job" ? job(object) : undefined;
  if (outcome && (!terminating || outcome.status !== "InProgress")) return outcome;
  if (terminating) return { status: "Terminating", message: "Resource scheduled for deletion" };
  return (
    generalRule(object) ?? kindRules.get(kind)?.(object, now) ?? readyRule(object, now, statusGrace)
  );
}

/** `group/Kind` */
export function groupKind({ apiVersion, kind }: KubeObject): string {
  return `${splitApiVersion(apiVersion).group}/${kind}`;
}

export function lacksStatus(object: KubeObject): boolean {
  const status = dig(object, "status");
  return !isObject(status) || Object.keys(status).length === 0;
}

/** Whether anything in the status says which generation of the object it describes. */
export function reportsGeneration(object: KubeObject): boolean {
  return (
    dig(object, "status", "observedGeneration") !== undefined ||
    conditionGenerations(object).length > 0
  );
}

function conditionGenerations(object: KubeObject): { type: string; generation: number }[] {
  return objectsAt(object, "status", "conditions").flatMap((condition) => {
    const generation = numberAt(condition, "observedGeneration");
    return generation ? [{ type: textAt(condition, "type"), generation }] : [];
  });
}

/**
 * The generation that the status describes. Where the `Ready` condition has one, that counts if it
 * is behind. Other conditions may never be written again, so only the latest of them counts.
 */
function observedGeneration(object: KubeObject): number | undefined {
  const whole = numberAt(object, "status", "observedGeneration");
  if (kindRules.has(groupKind(object))) return whole;
  const parts = conditionGenerations(object);
  const ready = parts.find(({ type }) => type === "Ready")?.generation;
  if (whole !== undefined && whole !== object.metadata.generation) return whole;
  const latest = parts.length > 0 ? Math.max(...parts.map((it) => it.generation)) : undefined;
  return ready ?? whole ?? latest;
}

function generalRule(object: KubeObject): Readiness | undefined {
  const generation = numberAt(object, "metadata", "generation");
  const observed = observedGeneration(object);
  if (generation !== undefined && observed !== undefined && generation !== observed) {
    return inProgress(
      `${object.kind} generation is ${generation}, but latest observed generation is ${observed}`,
    );
  }
  for (const condition of conditionsOf(object)) {
    if (condition.status !== "True") continue;
    if (condition.type === "Reconciling") return inProgress(explain(condition) || "Reconciling");
    if (condition.type === "Stalled") return failed(explain(condition) || "Stalled");
  }
  return undefined;
}

function readyRule(object: KubeObject, now: number, statusGrace: number): Readiness {
  const ready = findCondition(object, "Ready") ?? findCondition(object, "Available");
  if (ready?.status === "True") return current(`Resource is ${ready.type}`);
  if (ready) return inProgress(explain(ready) || `Resource is not ${ready.type}`);
  const expires = Date.parse(object.metadata.creationTimestamp ?? "") + statusGrace;
  if (statusGrace > 0 && lacksStatus(object) && now < expires) {
    return { ...inProgress("Its controller has not written a status yet"), expires };
  }
  return current("Resource is current");
}
