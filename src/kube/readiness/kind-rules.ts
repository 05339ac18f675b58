import { dig } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import {
  conditionsOf,
  explain,
  findCondition,
  numberAt,
  objectsAt,
  textAt,
} from "../api/fields.js";
import { current, failed, held, inProgress, type Readiness } from "./status.js";

type Rule = (object: KubeObject, now: number) => Readiness;

const noProgressDeadline = 2147483647;
/** How long a Pod may be unschedulable, since an autoscaler may be adding a node. */
const schedulingWindow = 15_000;

const wanted = (object: KubeObject) => numberAt(object, "spec", "replicas") ?? 1;
const count = (object: KubeObject, field: string) => numberAt(object, "status", field) ?? 0;

/** The first of the status counters, given as label and field, that is below `goal`. */
function shortfall(object: KubeObject, goal: number, counters: Record<string, string>) {
  for (const [label, field] of Object.entries(counters)) {
    const have = count(object, field);
    if (have < goal) return inProgress(`${label}: ${have}/${goal}`);
  }
  return undefined;
}

function surplus(object: KubeObject) {
  const extra = count(object, "replicas") - wanted(object);
  return extra > 0 ? inProgress(`Pending termination: ${extra}`) : undefined;
}

function deployment(object: KubeObject): Readiness {
  const progress = findCondition(object, "Progressing");
  if (progress?.reason === "ProgressDeadlineExceeded") return failed("Progress deadline exceeded");
  const goal = wanted(object);
  const behind =
    shortfall(object, goal, { Replicas: "replicas", Updated: "updatedReplicas" }) ??
    surplus(object) ??
    shortfall(object, count(object, "updatedReplicas"), { Available: "availableReplicas" }) ??
    shortfall(object, goal, { Ready: "readyReplicas" });
  const refusal = findCondition(object, "ReplicaFailure", "True");
  if (behind) return refusal ? inProgress(`${behind.message}; ${explain(refusal)}`) : behind;
  const deadline = numberAt(object, "spec", "progressDeadlineSeconds") ?? noProgressDeadline;
  const rolledOut = progress?.status === "True" && progress.reason === "NewReplicaSetAvailable";
  if (!rolledOut && deadline !== noProgressDeadline) return inProgress("ReplicaSet not Available");
  if (!findCondition(object, "Available", "True")) return inProgress("Deployment not Available");
  return current(`Deployment is available. Replicas: ${goal}`);
}

function statefulSet(object: KubeObject): Readiness {
  if (textAt(object, "spec", "updateStrategy", "type") === "OnDelete") {
    const message = "StatefulSet is using the ondelete update strategy";
    return count(object, "updatedReplicas") < wanted(object) ? held(message) : current(message);
  }
  const goal = wanted(object);
  const behind =
    shortfall(object, goal, { Replicas: "replicas", Ready: "readyReplicas" }) ?? surplus(object);
  if (behind) return behind;
  const partition = numberAt(object, "spec", "updateStrategy", "rollingUpdate", "partition");
  if (partition !== undefined) {
    const updated = count(object, "updatedReplicas");
    return (
      shortfall(object, goal - partition, { Updated: "updatedReplicas" }) ??
      (updated < goal ? held : current)(`Partition rollout complete. updated: ${updated}`)
    );
  }
  const settled =
    textAt(object, "status", "currentRevision") === textAt(object, "status", "updateRevision");
  return (
    shortfall(object, goal, { Current: "currentReplicas" }) ??
    (settled
      ? current(`All replicas scheduled as expected. Replicas: ${goal}`)
      : inProgress("Waiting for updated revision to match current"))
  );
}

function replicaSet(object: KubeObject): Readiness {
  const refusal = findCondition(object, "ReplicaFailure", "True");
  if (refusal) return inProgress(explain(refusal) || "Replicas cannot be created");
  return (
    shortfall(object, wanted(object), {
      Labelled: "fullyLabeledReplicas",
      Available: "availableReplicas",
      Ready: "readyReplicas",
    }) ??
    surplus(object) ??
    current(`ReplicaSet is available. Replicas: ${wanted(object)}`)
  );
}

function daemonSet(object: KubeObject): Readiness {
  const goal = numberAt(object, "status", "desiredNumberScheduled");
  const generations = [object.metadata.generation, dig(object, "status", "observedGeneration")];
  if (goal === undefined || generations.includes(undefined)) {
    return inProgress("Not yet seen by its controller");
  }
  const outdated =
    count(object, "currentNumberScheduled") - count(object, "updatedNumberScheduled");
  if (outdated > 0 && textAt(object, "spec", "updateStrategy", "type") === "OnDelete") {
    return held(`DaemonSet is using the ondelete update strategy. Outdated Pods: ${outdated}`);
  }
  return (
    shortfall(object, goal, {
      Current: "currentNumberScheduled",
      Updated: "updatedNumberScheduled",
      Available: "numberAvailable",
      Ready: "numberReady",
    }) ?? current(`All replicas scheduled as expected. Replicas: ${goal}`)
  );
}

function pod(object: KubeObject, now: number): Readiness {
  const phase = textAt(object, "status", "phase");
  if (phase === "Succeeded") return current("Pod has completed successfully");
  if (phase === "Failed") return current("Pod has completed, but not successfully");
  if (phase === "Running") {
    if (findCondition(object, "Ready", "True")) return current("Pod is Ready");
    const looping = objectsAt(object, "status", "containerStatuses")
      .filter((status) => textAt(status, "state", "waiting", "reason") === "CrashLoopBackOff")
      .map((status) => textAt(status, "name"));
    if (looping.length > 0) return failed(`Containers in CrashLoop state: ${looping.join(",")}`);
    return inProgress("Pod is running but is not Ready");
  }
  if (
    phase === "Pending" &&
    findCondition(object, "PodScheduled", "False")?.reason === "Unschedulable"
  ) {
    const expires = Date.parse(object.metadata.creationTimestamp ?? "") + schedulingWindow;
    if (now <= expires) return { ...inProgress("Pod has not been scheduled"), expires };
    return failed("Pod could not be scheduled");
  }
  return inProgress(phase ? `Pod is in the ${phase} phase` : "Pod phase not available");
}

function claim(object: KubeObject): Readiness {
  const phase = textAt(object, "status", "phase") || "unknown";
  if (phase === "Lost") return failed("PVC has lost its volume");
  return phase === "Bound"
    ? current("PVC is Bound")
    : inProgress(`PVC is not Bound. phase: ${phase}`);
}

function service(object: KubeObject): Readiness {
  const unassigned =
    textAt(object, "spec", "type") === "LoadBalancer" && !textAt(object, "spec", "clusterIP");
  return unassigned
    ? inProgress("ClusterIP not set. Service type: LoadBalancer")
    : current("Service is ready");
}

function definition(object: KubeObject): Readiness {
  for (const condition of conditionsOf(object)) {
    const { type, status, reason } = condition;
    if (type === "Established" && status === "True") return current("CRD is established");
    const refused = type === "NamesAccepted" || (type === "Established" && reason !== "Installing");
    if (refused && status === "False") return failed(explain(condition));
  }
  return inProgress("Install in progress");
}

function apiService(object: KubeObject): Readiness {
  const available = findCondition(object, "Available");
  if (available?.status === "True") return current("APIService is available");
  return inProgress((available && explain(available)) || "APIService is not available");
}

const always: Rule = () => current("Resource is always ready");

/** By `group/Kind`. */
export const kindRules = new Map<string, Rule>([
  ["apps/Deployment", deployment],
  ["apps/StatefulSet", statefulSet],
  ["apps/ReplicaSet", replicaSet],
  ["apps/DaemonSet", daemonSet],
  ["/Pod", pod],
  ["/PersistentVolumeClaim", claim],
  ["/Service", service],
  ["apiextensions.k8s.io/CustomResourceDefinition", definition],
  ["apiregistration.k8s.io/APIService", apiService],
  ["/ConfigMap", always],
  ["/Secret", always],
  ["batch/CronJob", always],
  ["policy/PodDisruptionBudget", () => current("AllowedDisruptions has been computed.")],
]);

export function job(object: KubeObject): Readiness {
  if (dig(object, "spec", "suspend") === true) return held("Job is suspended");
  const goal =
    numberAt(object, "spec", "completions") ?? numberAt(object, "spec", "parallelism") ?? 1;
  const [succeeded, lost] = [count(object, "succeeded"), count(object, "failed")];
  if (findCondition(object, "Complete", "True")) {
    return current(`Job Completed. succeeded: ${succeeded}/${goal}`);
  }
  const failure = findCondition(object, "Failed", "True");
  if (failure) {
    const fix =
      "correct the cause above and apply again; a Job that is unchanged runs again only if it has the annotation action.timoni.sh/force: enabled";
    return { ...failed(`Job Failed. ${explain(failure) || `failed: ${lost}/${goal}`}`), fix };
  }
  const active = count(object, "active");
  return inProgress(`Job in progress. success: ${succeeded}, active: ${active}, failed: ${lost}`);
}
