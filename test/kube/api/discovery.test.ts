import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { refOf } from "../../../src/base/data/object.js";
import { UnknownKindError } from "../../../src/kube/api/errors.js";
import { testCluster, until } from "../../support/bed/index.js";
import { widgetDefinition } from "../../support/bed/manifests.js";
import { sandbox } from "../../support/sandbox.js";
import { configMaps, failure, go, installWidgets, open, widget } from "../support.js";

const deployments = { group: "apps", version: "v1", kind: "Deployment" };
const asked = (proxy) => proxy.requests.splice(0).map(({ path }) => path);

/** Waits until aggregated discovery agrees that the group is served, or is not. */
function listed(bed, { spec }, served: boolean) {
  return until(async () => {
    const cluster = await open(bed);
    return (
      Boolean(await cluster.preferredResource({ group: spec.group, kind: "Widget" }, go)) === served
    );
  });
}

test("built-in kinds cost two requests, and none in the next run", async () => {
  const proxy = await (await testCluster({ create: false })).proxy();
  const { dir: cacheDir } = await sandbox();
  const find = async () => {
    const cluster = await open(proxy, { cacheDir });
    const kinds = [deployments, configMaps, { ...configMaps, kind: "Namespace" }];
    expect(await Promise.all(kinds.map((kind) => cluster.resource(kind, go)))).toMatchObject([
      { plural: "deployments", namespaced: true, hasStatus: true },
      { plural: "configmaps", namespaced: true, hasStatus: false },
      { plural: "namespaces", namespaced: false, hasStatus: true },
    ]);
    return asked(proxy).sort();
  };
  expect(await find()).toEqual(["/api", "/apis"]);
  expect(await find()).toEqual([]);

  for (const path of readdirSync(join(cacheDir, "discovery")).map((name) =>
    join(cacheDir, "discovery", name),
  )) {
    writeFileSync(
      path,
      readFileSync(path, "utf8").replaceAll('"namespaced":true', '"namespaced":null'),
    );
  }
  expect(await find()).toEqual(["/api", "/apis"]);
});

test("a stored table never answers for a custom kind that has changed or gone", async () => {
  const bed = await testCluster();
  const { dir: cacheDir } = await sandbox();
  const definition = widgetDefinition();
  const ref = refOf(widget(definition, bed.namespace));
  const resource = async () => (await open(bed, { cacheDir })).resource(ref, go);
  expect(await resource()).toBeUndefined();
  onTestFinished(() => bed.remove(definition));
  for (const scope of ["Namespaced", "Cluster"]) {
    await bed.apply({ ...definition, spec: { ...definition.spec, scope } });
    await listed(bed, definition, true);
    expect(await resource()).toMatchObject({ namespaced: scope === "Namespaced" });
    await bed.remove(definition);
    await listed(bed, definition, false);
    await until(
      async () =>
        !(await bed.get(definition.apiVersion, definition.kind, definition.metadata.name)),
    );
  }
  expect(await resource()).toBeUndefined();
});

test("a kind is found as soon as its CRD is established, and is unknown once that is deleted", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const definition = await installWidgets(bed, cluster, { versions: ["v1", "v2"] });
  const sent = widget(definition, bed.namespace);
  expect(await cluster.get(refOf(sent), go)).toBeUndefined();
  expect(await cluster.preferredResource(refOf(sent), go)).toMatchObject({ version: "v2" });
  await bed.remove(definition);
  await listed(bed, definition, false);
  expect(await failure(cluster.get(refOf(sent), go))).toBeInstanceOf(UnknownKindError);
});

test("a server without aggregated discovery is asked group by group", async () => {
  const bed = await testCluster({ create: false });
  const intercept = async ({ path }) =>
    /^\/apis?$/.test(path) ? { status: 200, body: await bed.api.get(path) } : undefined;
  const proxy = await bed.proxy({ intercept });
  const cluster = await open(proxy);
  expect(await cluster.resource(deployments, go)).toEqual({
    ...deployments,
    plural: "deployments",
    namespaced: true,
    hasStatus: true,
  });
  expect(await cluster.resource({ ...deployments, kind: "Scale" }, go)).toBeUndefined();
  expect(
    await cluster.preferredResource({ group: "autoscaling", kind: "HorizontalPodAutoscaler" }, go),
  ).toMatchObject({ version: "v2" });
  expect(new Set(asked(proxy))).toEqual(
    new Set(["/apis", "/apis/apps/v1", "/apis/autoscaling", "/apis/autoscaling/v2"]),
  );
});

test("a 404 that is not about the object never passes for its absence", async () => {
  const bed = await testCluster();
  const page = { status: 404, body: "default backend - 404" };
  const cluster = await open(
    await bed.proxy({
      intercept: ({ path }) => (path.includes("/namespaces/") ? page : undefined),
    }),
  );
  const error = await failure(
    cluster.get({ ...configMaps, namespace: bed.namespace, name: "a" }, go),
  );
  expect(error.message).toBe(`${cluster.server} answered 404 Not Found: default backend - 404`);
});
