import { expect, test } from "vitest";
import { fitsWithout } from "../../../src/deploy/operations/quota.js";

const pod = (phase) => ({
  kind: "Pod",
  spec: { containers: [{ resources: { limits: { cpu: "500m" } } }] },
  status: { phase },
});
const claim = { kind: "PersistentVolumeClaim", spec: { storageClassName: "slow" } };
const perClass = (name) => `${name}.storageclass.storage.k8s.io/persistentvolumeclaims`;

test.each([
  { old: { kind: "Job" }, key: "count/jobs.batch", wants: "1", fits: true },
  { old: pod("Running"), key: "limits.cpu", wants: "500m", fits: true },
  { old: pod("Running"), key: "limits.cpu", wants: "600m", fits: false },
  { old: pod("Succeeded"), key: "pods", wants: "1", fits: false },
  { old: { kind: "Service", spec: {} }, key: "services.loadbalancers", wants: "1", fits: false },
  { old: claim, key: perClass("slow"), wants: "1", fits: true },
  { old: claim, key: perClass("fast"), wants: "1", fits: false },
])("with a full quota, $wants of $key fits: $fits", ({ old, key, wants, fits }) => {
  const refusal = `exceeded quota: q, requested: ${key}=${wants}, used: ${key}=2, limited: ${key}=2`;
  expect(fitsWithout(refusal, old)).toBe(fits);
});
