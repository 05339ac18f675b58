import { expect, test } from "vitest";
import { follow } from "../../../src/kube/api/follow.js";
import { waitForReady } from "../../../src/kube/readiness/wait.js";
import { testCluster } from "../../support/bed/index.js";
import { deployment } from "../../support/bed/manifests.js";
import { applied, configMaps, go, long, open } from "../support.js";

test("a wait ends although a proxy holds back every event", async () => {
  const bed = await testCluster();
  const proxy = await bed.proxy({ intercept: ({ watch }) => (watch ? { hang: true } : undefined) });
  const cluster = await open(proxy);
  await waitForReady(cluster, await applied(cluster, deployment(bed.namespace, "web")), long);
  expect(proxy.requests.some(({ path, watch }) => path.endsWith("/deployments") && !watch)).toBe(
    true,
  );
});

test("objects that may not be listed, and have no names, are asked for only once", async () => {
  const bed = await testCluster();
  const cluster = await open(await bed.limitedUser([]));
  const troubles = [];
  const observer = { trouble: ({ reason }) => troubles.push(reason) };
  await follow(cluster, { kind: configMaps, namespace: bed.namespace }, observer, go.signal);
  expect(troubles).toEqual(["Forbidden"]);
});
