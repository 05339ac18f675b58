import { expect, test } from "vitest";
import { shippedPath } from "../../src/base/package.js";
import { testCluster } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";

const minimal = shippedPath("blueprints", "minimal");

test("the starter refuses a Kubernetes older than 1.20", async () => {
  const shell = await sandbox({ env: { TIMONI_KUBE_VERSION: "1.19.0" } });
  expect(await shell.run(["build", "app", shippedPath("blueprints", "starter")])).toContain(
    "invalid value 19 (out of bound >=20)",
  );
});

test("minimal meets the restricted standard, and its test reruns only for a new config", async () => {
  const bed = await testCluster();
  const enforce = { "pod-security.kubernetes.io/enforce": "restricted" };
  await bed.patch(await bed.api.get(`/api/v1/namespaces/${bed.namespace}`), {
    metadata: { labels: enforce },
  });
  const shell = await sandbox({ env: bed.env });
  const jobAfter = async (values: string) => {
    await shell.output(["apply", "app", minimal, "-f", "-"], { stdin: `values: {${values}}` });
    return (await bed.get("batch/v1", "Job", "app-test")).metadata.uid;
  };
  const first = await jobAfter("test: enabled: true, replicas: 1");
  expect(await jobAfter("replicas: 1, test: enabled: true")).toBe(first);
  expect(await jobAfter('test: enabled: true, message: "New"')).not.toBe(first);
});
