import { expect, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { widgetDefinition } from "../../support/bed/manifests.js";
import { actions, failure, service, setUp, temporary, widget } from "../support.js";
import { createAs, forgetManagers, read, web } from "./support.js";

const noWait = { wait: false };
const strategy = {
  change: "the strategy",
  before: (ns) => web(ns),
  after: (ns) => web(ns, { strategy: { type: "Recreate" } }),
};
const volume = {
  change: "a volume's source",
  before: (ns) => web(ns, { pod: { volumes: [{ name: "v" }] } }),
  after: (ns) => web(ns, { pod: { volumes: [{ name: "v", configMap: { name: "c" } }] } }),
};
const probe = {
  change: "a probe's handler",
  before: (ns) => web(ns, { container: { livenessProbe: { httpGet: { port: 80 } } } }),
  after: (ns) => web(ns, { container: { livenessProbe: { tcpSocket: { port: 80 } } } }),
};
const port = {
  change: "a named port",
  before: (ns) => service(ns, "web", { ports: [{ name: "http", port: 80 }] }),
  after: (ns) => service(ns, "web", { ports: [{ name: "http", port: 81 }] }),
};
const containerPort = {
  change: "a container's named port",
  before: (ns) => web(ns, { container: { ports: [{ name: "http", containerPort: 80 }] } }),
  after: (ns) => web(ns, { container: { ports: [{ name: "http", containerPort: 81 }] } }),
};
const statefulSet = (ns, spec) => ({
  ...web(ns, { serviceName: "web", ...spec }),
  kind: "StatefulSet",
});
const onDelete = {
  change: "the update strategy",
  before: (ns) => statefulSet(ns),
  after: (ns) => statefulSet(ns, { updateStrategy: { type: "OnDelete" } }),
};

test.each([
  ...["timoni", "helm", "argocd", "nobody"].map((by) => ({ ...strategy, by })),
  { ...strategy, before: (ns) => web(ns, { strategy: {} }), by: "timoni" },
  { ...onDelete, by: "timoni" },
  { ...volume, by: "timoni" },
  { ...probe, by: "argocd" },
  { ...probe, by: "nobody" },
  { ...containerPort, by: "argocd" },
  { ...port, by: "nobody" },
])("$change of an object made by $by changes in place", async ({ before, after, by }) => {
  const { bed, app, ns } = await setUp();
  await (by === "timoni" ? app.apply([before(ns)], noWait) : createAs(bed, before(ns), by));
  if (by === "nobody") await forgetManagers(bed, before(ns));
  const { uid } = (await read(bed, before(ns))).metadata;

  const [previewed] = (await app.apply([after(ns)], { diff: true, force: true })).changes;
  expect(previewed.action).toBe("configured");
  expect(actions(await app.apply([after(ns)], noWait))).toEqual(actions({ changes: [previewed] }));
  const live = await read(bed, after(ns));
  expect(live).toMatchObject({ metadata: { uid }, spec: after(ns).spec });
  expect(live.spec).toEqual(previewed.diff.after.spec);
  expect((await app.apply([after(ns)], { diff: true })).drift).toBe(false);
});

test("a service account that the module drops does not come back under its old name", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([web(ns, { pod: { serviceAccountName: "admin" } })], noWait);
  const [{ diff }] = (await app.apply([web(ns)], { diff: true })).changes;
  await app.apply([web(ns)], noWait);
  const { spec } = await read(bed, web(ns));
  expect([spec.template.spec.serviceAccountName, spec]).toEqual([undefined, diff.after.spec]);
});

test("a conflict between the module's own fields is refused, and nothing changes", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([web(ns)], noWait);
  const wrong = web(ns, { strategy: { type: "Recreate", rollingUpdate: { maxSurge: 1 } } });
  expect((await failure(app.apply([wrong]))).message).toContain("rollingUpdate: Forbidden");
  expect((await read(bed, wrong)).spec.strategy.type).toBe("RollingUpdate");
});

test.each(["lacks a field", "has been removed"])(
  "managers at an API version that %s do not block an apply",
  async (fault) => {
    const { bed, app, ns } = await setUp();
    const crd = temporary(bed, widgetDefinition({ versions: ["v2", "v1"] }));
    const text = { type: "string" };
    const fields = [
      { size: text, old: text, policy: { ...text, default: "deny" } },
      { size: text, old: text },
    ];
    for (const [index, version] of crd.spec.versions.entries()) {
      const spec = { type: "object", properties: fields[index] };
      version.schema.openAPIV3Schema = { type: "object", properties: { spec } };
      version.subresources = {};
    }
    await bed.apply(crd);
    const v2 = (spec) => widget(crd, ns, "w", { spec });
    const v1 = { ...v2({ size: "1", old: "x" }), apiVersion: `${crd.spec.group}/v1` };
    await bed.pathOf(v1);
    await app.apply([v1]);
    if (fault === "has been removed") {
      await bed.apply({ ...crd, spec: { ...crd.spec, versions: crd.spec.versions.slice(0, 1) } });
    }
    const path = `${await bed.pathOf(v2())}?fieldManager=timoni&force=true&dryRun=All`;
    const plain = { body: v2({ size: "2" }), type: "application/apply-patch+yaml" };
    await until(async () => (await bed.api.send("PATCH", path, plain)).status === 500);

    expect((await failure(app.apply([v2({ typo: "2" })]))).message).toContain("typo");
    const [previewed] = (await app.apply([v2({ size: "2" })], { diff: true })).changes;
    expect(actions(await app.apply([v2({ size: "2" })]))).toEqual(["Widget/w configured"]);
    expect((await read(bed, v2())).spec).toEqual({ size: "2", policy: "deny" });
    expect(previewed.diff.after.spec).toEqual({ size: "2", policy: "deny" });
  },
);
