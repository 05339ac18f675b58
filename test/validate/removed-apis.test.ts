import { expect, test } from "vitest";
import { checkRemoval } from "../../src/validate/removed-apis.js";
import { testCluster } from "../support/bed/index.js";

const check = (apiVersion, kind, version) =>
  checkRemoval({ apiVersion, kind, metadata: { name: "a" } }, version);

test.each([
  ["batch/v1beta1", "CronJob", "1.24.17", undefined],
  ["batch/v1beta1", "CronJob", "v1.25.0-eks-1", "use batch/v1"],
  ["extensions/v1beta1", "Ingress", "1.21", undefined],
  ["extensions/v1beta1", "Deployment", "1.21", "use apps/v1"],
  ["policy/v1beta1", "PodSecurityPolicy", "1.30.0", "drop the object: it has no successor"],
  ["networking.k8s.io/v1beta1", "ServiceCIDR", "1.33.0", undefined],
  ["apps/v1", "Deployment", "1.99.0", undefined],
])("%s %s on %s", (apiVersion, kind, version, fix) => {
  expect(check(apiVersion, kind, version).map((found) => found.fix)).toEqual(fix ? [fix] : []);
});

test("nothing that the API server serves is called removed", async () => {
  const { api } = await testCluster({ create: false });
  const { gitVersion } = await api.get("/version");
  const { groups } = await api.get("/apis");
  const builtIn = groups.filter(({ name }) => !name.includes(".") || name.endsWith(".k8s.io"));
  const served = [];
  for (const { groupVersion } of builtIn.flatMap(({ versions }) => versions)) {
    const { resources = [] } = (await api.get(`/apis/${groupVersion}`)) ?? {};
    served.push(...resources.map(({ kind }) => [groupVersion, kind]));
  }
  expect(served).toContainEqual(["batch/v1", "CronJob"]);
  expect(served.flatMap(([version, kind]) => check(version, kind, gitVersion))).toEqual([]);
});
