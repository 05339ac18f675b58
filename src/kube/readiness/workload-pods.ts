import { dig, listOf } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { explain, findCondition, numberAt, textAt } from "../api/fields.js";
import { type PodTrouble, selects, troubleOf } from "./pods.js";
import { failed, type Readiness } from "./status.js";

/** How long a trouble must last before `--fail-fast` ends the wait on it, by its reason. */
const patienceFor = new Map([
  ["CrashLoopBackOff", 0],
  ["InvalidImageName", 0],
  ["ErrImageNeverPull", 0],
  ["ErrImagePull", 0],
  ["ImagePullBackOff", 0],
  // A controller may be about to create the Secret or ServiceAccount that is missing.
  ["CreateContainerConfigError", 10_000],
  ["CreateContainerError", 10_000],
  ["FailedCreate", 10_000],
]);

export interface PodFacts {
  pods: Iterable<KubeObject>;
  /** Without them, it is unknown which of a Deployment's Pods are of its latest revision. */
  replicaSets?: Iterable<KubeObject>;
  failFast?: boolean;
}

export interface TroubledPod extends PodTrouble {
  pod: KubeObject;
}

/** Adds to an unready workload's verdict what its Pods show. `troubled` are of its latest revision. */
export function withPods(
  owner: KubeObject,
  verdict: Readiness,
  facts: PodFacts,
): Readiness & { troubled?: TroubledPod[] } {
  if (verdict.status !== "InProgress") return verdict;
  const pods = owner.kind === "Pod" ? [owner] : livePods(owner, facts.pods);
  const [stuck] = stuckPods(owner, pods);
  if (stuck) return stuckVerdict(stuck, verdict);

  const all = pods.flatMap((pod) => {
    const trouble = troubleOf(pod);
    return trouble ? [{ ...trouble, pod }] : [];
  });
  const isLatest = latestRevision(owner, [...(facts.replicaSets ?? [])]);
  const troubled = all.filter(({ pod }) => isLatest(pod));
  const text = ({ pod, reason }: TroubledPod) => `Pod ${pod.metadata.name}: ${reason}`;
  const looping = troubled.find(
    ({ pod, reason }) =>
      reason === "CrashLoopBackOff" && textAt(pod, "status", "phase") === "Running",
  );
  if (looping && ["StatefulSet", "ReplicaSet"].includes(owner.kind)) return failed(text(looping));

  if (facts.failFast) {
    // A Job has a limit of its own for crashes.
    const lasting = troubled.find(
      ({ reason }) =>
        patienceFor.has(reason) && !(owner.kind === "Job" && reason === "CrashLoopBackOff"),
    );
    if (lasting) return { ...failed(text(lasting)), patience: patienceFor.get(lasting.reason) };
    const refusal = findCondition(owner, "ReplicaFailure", "True");
    const patience = refusal && patienceFor.get(refusal.reason);
    if (refusal && patience !== undefined) return { ...failed(explain(refusal)), patience };
  }
  const [shown] = [...troubled, ...all];
  if (!shown) return verdict;
  return { ...verdict, message: `${verdict.message}; ${text(shown)}`, troubled };
}

export function livePods(owner: KubeObject, pods: Iterable<KubeObject>): KubeObject[] {
  return [...pods].filter((pod) => !pod.metadata.deletionTimestamp && selects(owner, pod));
}

/** Whether the object's status describes its present spec. */
export function isObserved(owner: KubeObject): boolean {
  return numberAt(owner, "status", "observedGeneration") === owner.metadata.generation;
}

/** Tells the Pods of the template that is being rolled out from those that it is to replace. */
function latestRevision(owner: KubeObject, replicaSets: readonly KubeObject[]) {
  const revisionOf = ({ metadata }: KubeObject) =>
    metadata.annotations?.["deployment.kubernetes.io/revision"];
  const latest = replicaSets.find(
    (it) => isOwnedBy(it, owner) && revisionOf(it) === revisionOf(owner),
  );
  return (pod: KubeObject): boolean => {
    switch (owner.kind) {
      case "Deployment":
        return isObserved(owner) && latest !== undefined && isOwnedBy(pod, latest);
      case "StatefulSet":
        return isObserved(owner) && revisionHash(pod) === textAt(owner, "status", "updateRevision");
      case "DaemonSet":
        return (
          pod.metadata.labels?.["pod-template-generation"] ===
          owner.metadata.annotations?.["deprecated.daemonset.template.generation"]
        );
      default:
        return true;
    }
  };
}

function isOwnedBy({ metadata }: KubeObject, owner: KubeObject): boolean {
  return listOf(metadata.ownerReferences).some((it) => dig(it, "uid") === owner.metadata.uid);
}

function revisionHash(pod: KubeObject): string | undefined {
  return pod.metadata.labels?.["controller-revision-hash"];
}

/**
 * The Pods of an earlier revision that a StatefulSet waits for and never replaces:
 * https://github.com/kubernetes/kubernetes/issues/67250. A Pod of the last revision that was
 * rolled out in full counts only if it is in trouble, since it may be starting up.
 */
export function stuckPods(owner: KubeObject, pods: readonly KubeObject[]): KubeObject[] {
  const strategy = dig(owner, "spec", "updateStrategy");
  if (owner.kind !== "StatefulSet" || !isObserved(owner)) return [];
  if (textAt(strategy, "type") === "OnDelete") return [];
  // Pods that start in parallel are replaced whatever their state.
  if (textAt(owner, "spec", "podManagementPolicy") === "Parallel") return [];
  const first =
    (numberAt(owner, "spec", "ordinals", "start") ?? 0) +
    (numberAt(strategy, "rollingUpdate", "partition") ?? 0);
  const unready = pods.filter(
    (pod) =>
      isOwnedBy(pod, owner) &&
      Number(pod.metadata.name.split("-").at(-1)) >= first &&
      !findCondition(pod, "Ready", "True"),
  );
  const isLatest = latestRevision(owner, []);
  return unready.filter(
    (pod) =>
      !isLatest(pod) &&
      (troubleOf(pod) || revisionHash(pod) !== textAt(owner, "status", "currentRevision")),
  );
}

function stuckVerdict(pod: KubeObject, verdict: Readiness): Readiness {
  const { name, namespace } = pod.metadata;
  const message = `Pod ${name} of an earlier revision is not ready, so Kubernetes does not replace it`;
  const fix = `run "kubectl delete pod ${name} -n ${namespace}" and apply again, or roll back`;
  return patienceFor.has(troubleOf(pod)?.reason ?? "")
    ? { ...failed(message), fix }
    : { ...verdict, message: `${verdict.message}; ${message}`, fix };
}
