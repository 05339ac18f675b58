import fc from "fast-check";
import { expect, test } from "vitest";
import { assess } from "../../../src/kube/readiness/readiness.js";

const created = "2026-01-01T00:00:00Z";
const groups = {
  Deployment: "apps/",
  StatefulSet: "apps/",
  ReplicaSet: "apps/",
  DaemonSet: "apps/",
  Job: "batch/",
  CronJob: "batch/",
  PodDisruptionBudget: "policy/",
  CustomResourceDefinition: "apiextensions.k8s.io/",
  Widget: "example.com/",
};

function object(kind: string, spec = {}, status = {}, metadata = {}) {
  const meta = { name: "x", generation: 1, creationTimestamp: created, ...metadata };
  return { apiVersion: `${groups[kind] ?? ""}v1`, kind, metadata: meta, spec, status };
}

/** Each as `Type=Status` or `Type=Status:Reason`. */
function has(...conditions: string[]) {
  return {
    conditions: conditions
      .map((text) => text.split(/[=:]/))
      .map(([type, status, reason]) => ({ type, status, reason })),
  };
}

const deployed = { replicas: 1, updatedReplicas: 1, readyReplicas: 1, availableReplicas: 1 };
const rolledOut = {
  ...deployed,
  ...has("Available=True", "Progressing=True:NewReplicaSetAvailable"),
};
const deadline = { progressDeadlineSeconds: 600 };
const set = {
  replicas: 1,
  readyReplicas: 1,
  currentReplicas: 1,
  currentRevision: "a",
  updateRevision: "a",
};
const partition = (n) => ({ replicas: 3, updateStrategy: { rollingUpdate: { partition: n } } });
const three = { replicas: 3, readyReplicas: 3, updatedReplicas: 1 };
const replicated = { replicas: 1, fullyLabeledReplicas: 1, availableReplicas: 1, readyReplicas: 1 };
const daemons = {
  observedGeneration: 1,
  desiredNumberScheduled: 2,
  currentNumberScheduled: 2,
  updatedNumberScheduled: 2,
  numberAvailable: 2,
  numberReady: 2,
};
const looping = [{ name: "app", state: { waiting: { reason: "CrashLoopBackOff" } } }];

test.each([
  ["Deployment", "rolled out", deadline, rolledOut, "Current"],
  ["Deployment", "short of replicas", { ...deadline, replicas: 2 }, rolledOut, "InProgress"],
  ["Deployment", "with an old replica", deadline, { ...rolledOut, replicas: 2 }, "InProgress"],
  ["Deployment", "not updated", deadline, { ...rolledOut, updatedReplicas: 0 }, "InProgress"],
  ["Deployment", "not available", deadline, { ...rolledOut, availableReplicas: 0 }, "InProgress"],
  ["Deployment", "not ready", deadline, { ...rolledOut, readyReplicas: 0 }, "InProgress"],
  [
    "Deployment",
    "not yet observed",
    deadline,
    { ...rolledOut, observedGeneration: 0 },
    "InProgress",
  ],
  [
    "Deployment",
    "still progressing",
    deadline,
    { ...deployed, ...has("Available=True") },
    "InProgress",
  ],
  [
    "Deployment",
    "with no deadline",
    { progressDeadlineSeconds: 2147483647 },
    { ...deployed, ...has("Available=True") },
    "Current",
  ],
  ["Deployment", "without its Available condition", {}, deployed, "InProgress"],
  [
    "Deployment",
    "past its deadline",
    deadline,
    has("Progressing=False:ProgressDeadlineExceeded"),
    "Failed",
  ],
  ["StatefulSet", "rolled out", {}, set, "Current"],
  ["StatefulSet", "between revisions", {}, { ...set, updateRevision: "b" }, "InProgress"],
  ["StatefulSet", "short of current replicas", {}, { ...set, currentReplicas: 0 }, "InProgress"],
  ["StatefulSet", "scaling down", {}, { ...set, replicas: 2 }, "InProgress"],
  ["StatefulSet", "updated on delete", { updateStrategy: { type: "OnDelete" } }, {}, "Current"],
  ["StatefulSet", "updated to its partition", partition(2), three, "Current"],
  ["StatefulSet", "short of its partition", partition(0), three, "InProgress"],
  ["ReplicaSet", "complete", {}, replicated, "Current"],
  ["ReplicaSet", "refused", {}, { ...replicated, ...has("ReplicaFailure=True") }, "InProgress"],
  ["ReplicaSet", "scaling down", {}, { ...replicated, replicas: 2 }, "InProgress"],
  ["DaemonSet", "complete", {}, daemons, "Current"],
  ["DaemonSet", "short of one", {}, { ...daemons, numberReady: 1 }, "InProgress"],
  ["DaemonSet", "not yet observed", {}, { desiredNumberScheduled: 0 }, "InProgress"],
  ["Job", "running", {}, { active: 1, startTime: created }, "InProgress"],
  ["Job", "suspended", { suspend: true }, {}, "Current"],
  ["Job", "complete", {}, has("Complete=True"), "Current"],
  ["Job", "failed", {}, has("Failed=True"), "Failed"],
  ["Pod", "ready", {}, { phase: "Running", ...has("Ready=True") }, "Current"],
  ["Pod", "starting", {}, { phase: "Running" }, "InProgress"],
  ["Pod", "ended in failure", {}, { phase: "Failed" }, "Current"],
  ["Pod", "in a crash loop", {}, { phase: "Running", containerStatuses: looping }, "Failed"],
  ["PersistentVolumeClaim", "bound", {}, { phase: "Bound" }, "Current"],
  ["PersistentVolumeClaim", "pending", {}, { phase: "Pending" }, "InProgress"],
  ["Service", "with no ingress", { type: "LoadBalancer", clusterIP: "127.96.0.9" }, {}, "Current"],
  ["Service", "with no address", { type: "LoadBalancer" }, {}, "InProgress"],
  [
    "CustomResourceDefinition",
    "established",
    {},
    has("NamesAccepted=True", "Established=True"),
    "Current",
  ],
  ["CustomResourceDefinition", "installing", {}, has("Established=False:Installing"), "InProgress"],
  ["CustomResourceDefinition", "not accepted", {}, has("Established=False:NotAccepted"), "Failed"],
  ["CustomResourceDefinition", "with a taken name", {}, has("NamesAccepted=False"), "Failed"],
  ["CronJob", "in any state", {}, has("Ready=False"), "Current"],
  ["PodDisruptionBudget", "in any state", {}, has("Ready=False"), "Current"],
  ["Widget", "without conditions", {}, { size: 1 }, "Current"],
  ["Widget", "ready", {}, has("Ready=True"), "Current"],
  ["Widget", "of unknown readiness", {}, has("Ready=Unknown"), "InProgress"],
  [
    "Widget",
    "reconciling first",
    {},
    has("Ready=True", "Reconciling=True", "Stalled=True"),
    "InProgress",
  ],
  ["Widget", "stalled first", {}, has("Stalled=True", "Reconciling=True"), "Failed"],
])("a %s %s", async (kind, _state, spec, status, verdict) => {
  expect((await assess(object(kind, spec, status))).status).toBe(verdict);
});

test("time turns an unschedulable Pod into a failure and a silent resource into a success", async () => {
  const at = (seconds) => ({ now: Date.parse(created) + seconds * 1000, statusGrace: 15_000 });
  const pod = object("Pod", {}, { phase: "Pending", ...has("PodScheduled=False:Unschedulable") });
  expect(await assess(pod, at(14))).toMatchObject({ status: "InProgress", expires: at(15).now });
  expect(await assess(pod, at(16))).toMatchObject({ status: "Failed" });
  expect(await assess(object("Widget"), at(14))).toMatchObject({
    status: "InProgress",
    expires: at(15).now,
  });
  expect(await assess(object("Widget"), at(16))).toMatchObject({ status: "Current" });
});

test("a module's check comes before every rule but deletion", async () => {
  const custom = ({ kind }) =>
    kind === "Job" ? Promise.resolve({ status: "Current", message: "mine" }) : undefined;
  expect(await assess(object("Job"), { custom })).toEqual({ status: "Current", message: "mine" });
  expect((await assess(object("Pod"), { custom })).status).toBe("InProgress");
  expect(
    (await assess(object("Job", {}, {}, { deletionTimestamp: created }), { custom })).status,
  ).toBe("Terminating");
});

test("a kind is not taken for the built-in one of the same name", async () => {
  const knative = {
    ...object("Service", {}, has("Ready=False")),
    apiVersion: "serving.knative.dev/v1",
  };
  expect((await assess(knative)).status).toBe("InProgress");
});

test("any status gives a verdict", async () => {
  const field = fc.constantFrom(
    "conditions",
    "replicas",
    "phase",
    "containerStatuses",
    "observedGeneration",
  );
  const fields = fc.oneof(fc.dictionary(field, fc.jsonValue()), fc.jsonValue());
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("Pod", ...Object.keys(groups)),
      fields,
      fields,
      async (kind, spec, status) => {
        expect((await assess(object(kind, spec, status))).message).not.toBe("");
      },
    ),
  );
});
