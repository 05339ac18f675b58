import { expect, test } from "vitest";
import { testCluster, until } from "../../support/bed/index.js";
import { configMap, deployment } from "../../support/bed/manifests.js";
import { sandbox } from "../../support/sandbox.js";
import { stream } from "../support.js";

test.each(["the manifests", "the live objects"])(
  "a module made from %s takes over without restarting a Pod",
  async (origin) => {
    const bed = await testCluster();
    const metadata = { name: "web", namespace: bed.namespace };
    const manifests = [
      deployment(bed.namespace, "web"),
      { apiVersion: "v1", kind: "Service", metadata, spec: { ports: [{ port: 80 }] } },
    ];
    for (const object of manifests) await bed.apply(object, "kubectl");
    await until(async () => (await bed.get("apps/v1", "Deployment", "web")).status?.readyReplicas);
    const pods = await bed.list("v1", "Pod");
    const live = [
      await bed.get("apps/v1", "Deployment", "web"),
      await bed.get("v1", "Service", "web"),
      ...pods.map((pod) => ({ ...pod, apiVersion: "v1", kind: "Pod" })),
    ];

    const shell = await sandbox({ env: bed.env });
    const items = origin === "the manifests" ? manifests : live;
    const stdin = stream({ apiVersion: "v1", kind: "List", items });
    await shell.output("mod import web -f -", { stdin });
    await shell.output("apply web ./web");

    const after = await bed.get("apps/v1", "Deployment", "web");
    expect(after.metadata.labels["instance.timoni.sh/name"]).toBe("web");
    expect(after.spec).toEqual(live[0].spec);
    expect((await bed.get("v1", "Service", "web")).spec).toEqual(live[1].spec);
    const ids = (some) => some.map((pod) => pod.metadata.uid);
    expect(ids(await bed.list("v1", "Pod"))).toEqual(ids(pods));
  },
);

test("a null in a map of strings is kept as the empty string that the server stores", async () => {
  const bed = await testCluster();
  const path = await bed.pathOf({ apiVersion: "v1", kind: "ConfigMap" });
  const manifest = configMap(bed.namespace, "c", { EXTRA: null, day: "1" });
  const { data } = await bed.api.post(`${path}?fieldManager=kubectl-create`, manifest);
  const shell = await sandbox({ env: bed.env });
  await shell.output("mod import web -f -", { stdin: stream(manifest) });
  await shell.output("apply web ./web");
  expect(data).toEqual({ EXTRA: "", day: "1" });
  expect((await bed.get("v1", "ConfigMap", "c")).data).toEqual(data);
});
