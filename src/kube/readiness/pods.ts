import { dig, isObject, type JsonObject } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { explain, findCondition, numberAt, objectsAt, textAt, textsAt } from "../api/fields.js";
import { groupKind } from "./readiness.js";

export const podKind = { group: "", version: "v1", kind: "Pod" };

const workloads = [
  "apps/Deployment",
  "apps/StatefulSet",
  "apps/ReplicaSet",
  "apps/DaemonSet",
  "batch/Job",
];

export function hasPods(object: KubeObject): boolean {
  return workloads.includes(groupKind(object)) && isObject(dig(object, "spec", "selector"));
}

/** A label selector that takes in the Pods of all these workloads, and perhaps others. */
export function sharedSelector(owners: readonly KubeObject[]): string {
  const [first = {}, ...others] = owners.map(matchLabels);
  return Object.keys(first)
    .filter((key) => others.every((labels) => Object.hasOwn(labels, key)))
    .map(
      (key) =>
        `${key} in (${[...new Set([first, ...others].map((labels) => textAt(labels, key)))].join(",")})`,
    )
    .join(",");
}

function matchLabels(owner: KubeObject): JsonObject {
  const labels = dig(owner, "spec", "selector", "matchLabels");
  return isObject(labels) ? labels : {};
}

export function selects(owner: KubeObject, pod: KubeObject): boolean {
  const label = (key: string) => dig(pod, "metadata", "labels", key);
  const holds = (expression: JsonObject) => {
    const [value, operator] = [label(textAt(expression, "key")), textAt(expression, "operator")];
    if (operator.endsWith("In")) {
      return textsAt(expression, "values").some((item) => item === value) === (operator === "In");
    }
    return (value !== undefined) === (operator === "Exists");
  };
  return (
    Object.entries(matchLabels(owner)).every(([key, value]) => label(key) === value) &&
    objectsAt(owner, "spec", "selector", "matchExpressions").every(holds)
  );
}

export interface PodTrouble {
  /** One word, such as `CrashLoopBackOff`. */
  reason: string;
  detail: string;
  container?: string;
}

/** What keeps a Pod from running, if it is more than time. */
export function troubleOf(pod: KubeObject): PodTrouble | undefined {
  const unscheduled = findCondition(pod, "PodScheduled", "False");
  if (unscheduled)
    return { reason: unscheduled.reason || "Unscheduled", detail: unscheduled.message };
  for (const field of ["initContainerStatuses", "containerStatuses"]) {
    for (const status of objectsAt(pod, "status", field)) {
      const trouble = containerTrouble(status);
      if (trouble) return trouble;
    }
  }
  if (textAt(pod, "status", "phase") !== "Failed") return undefined;
  return {
    reason: textAt(pod, "status", "reason") || "Failed",
    detail: textAt(pod, "status", "message"),
  };
}

function containerTrouble(status: JsonObject): PodTrouble | undefined {
  const container = textAt(status, "name");
  const exitOf = (state: string) => ({
    code: numberAt(status, state, "terminated", "exitCode") ?? 0,
    reason: textAt(status, state, "terminated", "reason") || "Error",
  });
  const exit = exitOf("state");
  if (exit.code !== 0) {
    return {
      reason: exit.reason,
      detail: `container ${container} exited with code ${exit.code}`,
      container,
    };
  }
  const reason = textAt(status, "state", "waiting", "reason");
  if (["", "ContainerCreating", "PodInitializing"].includes(reason)) return undefined;
  const last = exitOf("lastState");
  const restarts = numberAt(status, "restartCount") ?? 0;
  const detail =
    last.code !== 0
      ? `container ${container} exited with code ${last.code} (${last.reason}), restarts: ${restarts}`
      : explain({
          reason: `container ${container}`,
          message: textAt(status, "state", "waiting", "message"),
        });
  return { reason, detail, container };
}
