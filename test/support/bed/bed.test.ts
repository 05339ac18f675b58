import { expect, test } from "vitest";
import { createApi } from "../../../scripts/bed/api.mjs";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { sandbox } from "../sandbox.js";
import { testCluster, until } from "./index.js";
import { configMap, deployment, job } from "./manifests.js";

test("a program that cannot be had is named, with a way to get it", async () => {
  const { dir } = await sandbox();
  await expect(
    findPrograms(["etcd", "kubectl"], { env: { PATH: dir, XDG_CACHE_HOME: dir } }),
  ).rejects.toThrow(/cannot find etcd, kubectl: micromamba.*\n {2}fix: put the programs on PATH/);
});

test("workloads run to the outcome that their Pods ask for", async () => {
  const bed = await testCluster();
  await bed.apply(deployment(bed.namespace, "web"));
  await bed.apply(job(bed.namespace, "broken", { outcome: "fail" }));
  await until(async () => (await bed.get("apps/v1", "Deployment", "web")).status.readyReplicas);
  await until(async () => (await bed.get("batch/v1", "Job", "broken")).status.failed);
  const phases = (await bed.list("v1", "Pod")).map((pod) => pod.status.phase);
  expect(phases.sort()).toEqual(["Failed", "Running"]);
});

test.each([
  { tag: "crashes", make: deployment, reason: "CrashLoopBackOff" },
  { tag: "crashes", make: job, reason: "Error" },
  { tag: "missing", make: deployment, reason: "ImagePullBackOff" },
])("an image tagged $tag gives $reason", async ({ tag, make, reason }) => {
  const bed = await testCluster();
  const object = make(bed.namespace, "web");
  object.spec.template.spec.containers[0].image = `example.com/app:${tag}`;
  await bed.apply(object);
  const { state } = await until(
    async () => (await bed.list("v1", "Pod"))[0]?.status.containerStatuses?.[0],
  );
  expect((state.waiting ?? state.terminated).reason).toBe(reason);
});

test("the proxy loses a limited user's request before or after the server has it", async () => {
  const bed = await testCluster();
  const proxy = await bed.proxy({ as: await bed.limitedUser() });
  const api = createApi(proxy);
  expect((await api.send("GET", "/api/v1/namespaces/default/secrets")).status).toBe(403);
  for (const after of [false, true]) {
    proxy.intercept = () => ({ cut: true, after });
    const path = `/api/v1/namespaces/${bed.namespace}/configmaps`;
    await expect(api.post(path, configMap(bed.namespace, "a"))).rejects.toThrow();
    expect(Boolean(await bed.get("v1", "ConfigMap", "a"))).toBe(after);
  }
  expect(proxy.requests.map(({ method }) => method)).toEqual(["GET", "POST", "POST"]);
});
