import { describe, expect, test } from "vitest";
import { mapConcurrently } from "../../../src/base/concurrency.js";
import { refOf } from "../../../src/base/data/object.js";
import { testCluster } from "../../support/bed/index.js";
import { configMap, deployment } from "../../support/bed/manifests.js";
import { configMaps, failure, go, open } from "../support.js";

describe.each([
  { protocol: "2.0", http1: false },
  { protocol: "1.1", http1: true },
])("over HTTP/$protocol", ({ protocol, http1 }) => {
  test("an object is applied, read, watched, patched and deleted", async () => {
    const bed = await testCluster();
    const proxy = await bed.proxy({ http1 });
    const cluster = await open(proxy);
    const sent = configMap(bed.namespace, "a", { key: "1" });
    const ref = refOf(sent);
    expect(await cluster.version(go)).toMatch(/^1\.\d+\.\d+/);
    expect((await cluster.apply(sent, { ...go, dryRun: true })).created).toBe(true);
    expect(await cluster.get(ref, go)).toBeUndefined();

    const { object, created } = await cluster.apply(sent, go);
    expect(created).toBe(true);
    expect(object.metadata.managedFields).toMatchObject([
      { manager: "timoni", operation: "Apply" },
    ]);
    expect((await cluster.apply(sent, go)).created).toBe(false);
    await cluster.patch(ref, { type: "merge", body: { data: { key: "2" } } }, go);
    expect(await cluster.delete(ref, { ...go, dryRun: true })).toBe("gone");
    expect(await cluster.delete(ref, go)).toBe("gone");
    expect(await cluster.delete(ref, go)).toBe("absent");

    const { resourceVersion } = object.metadata;
    const selection = {
      ...go,
      namespace: bed.namespace,
      fieldSelector: "metadata.name=a",
      resourceVersion,
    };
    const seen = [];
    for await (const event of cluster.watch(configMaps, selection)) {
      if (seen.push(`${event.type} ${event.object.data.key}`) === 2) break;
    }
    expect(seen).toEqual(["MODIFIED 2", "DELETED 2"]);
    expect(new Set(proxy.requests.map(({ httpVersion }) => httpVersion))).toEqual(
      new Set([protocol]),
    );
    expect(proxy.connections).toBe(1);
  });

  test("large objects go out in parallel and come back compressed", async () => {
    const bed = await testCluster();
    const cluster = await open(await bed.proxy({ http1 }));
    const text = "é".repeat(200_000);
    await Promise.all(
      ["a", "b", "c"].map((name) => cluster.apply(configMap(bed.namespace, name, { text }), go)),
    );
    const { items } = await cluster.list(configMaps, { ...go, namespace: bed.namespace });
    expect(items.filter(({ data }) => data.text === text)).toHaveLength(3);
  });
});

test("strings and integers arrive exactly as they were given", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const data = JSON.parse('{"on": "on", "mode": "0644", "__proto__": "x"}');
  data.odd = "a\u0085b \u2028 c\u007f\u009f\ufeff\uffff😀\t\u0000\\/";
  await cluster.apply(configMap(bed.namespace, "a", data), go);
  expect(Object.entries((await bed.get("v1", "ConfigMap", "a")).data).sort()).toEqual(
    Object.entries(data).sort(),
  );

  const web = deployment(bed.namespace, "web", { replicas: 0 });
  web.spec.template.spec.terminationGracePeriodSeconds = 9007199254740993n;
  const { object } = await cluster.apply(web, go);
  expect(object.spec.template.spec.terminationGracePeriodSeconds).toBe(9007199254740993n);
});

test("a list takes every page, and starts over when its snapshot expires", async () => {
  const bed = await testCluster();
  const proxy = await bed.proxy();
  const cluster = await open(proxy);
  const names = Array.from({ length: 501 }, (_, index) => `c${index}`);
  await mapConcurrently(names, 16, (name) =>
    cluster.create(configMap(bed.namespace, name, { a: "b" }), go),
  );
  const selection = {
    ...go,
    namespace: bed.namespace,
    fieldSelector: "metadata.name!=kube-root-ca.crt",
  };
  const { items } = await cluster.list(configMaps, selection);
  expect(items).toHaveLength(501);
  expect(items[500]).toMatchObject({ apiVersion: "v1", kind: "ConfigMap", data: { a: "b" } });

  proxy.intercept = ({ query }) => (query.has("continue") ? { status: 410 } : undefined);
  const again = await cluster.list(configMaps, { ...selection, metadataOnly: true });
  expect(again.items).toHaveLength(501);
  expect(Object.keys(again.items[0]).sort()).toEqual(["apiVersion", "kind", "metadata"]);
});

test("preconditions and finalizers decide what a write does", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const sent = configMap(bed.namespace, "a");
  sent.metadata.finalizers = ["timoni.test/hold"];
  const first = await cluster.create(sent, go);
  expect(await failure(cluster.create(sent, go))).toMatchObject({
    status: 409,
    reason: "AlreadyExists",
  });
  await cluster.replace({ ...first, data: { a: "1" } }, go);
  expect(await failure(cluster.replace({ ...first, data: { a: "2" } }, go))).toMatchObject({
    reason: "Conflict",
  });
  expect(await failure(cluster.delete(refOf(sent), { ...go, uid: "other" }))).toMatchObject({
    reason: "Conflict",
  });
  expect(await cluster.delete(refOf(sent), { ...go, uid: first.metadata.uid })).toBe("terminating");
  await cluster.patch(
    refOf(sent),
    { type: "json", body: [{ op: "remove", path: "/metadata/finalizers" }] },
    go,
  );
  expect(await cluster.get(refOf(sent), go)).toBeUndefined();
});

test("a refusal keeps the server's reason and causes, and says what to do about RBAC", async () => {
  const bed = await testCluster();
  const cluster = await open(await bed.limitedUser());
  expect(
    await failure(cluster.apply(deployment(bed.namespace, "web", { replicas: -1 }), go)),
  ).toMatchObject({
    status: 422,
    reason: "Invalid",
    causes: [{ field: "spec.replicas" }],
  });
  expect(
    (await failure(cluster.create({ ...configMap(bed.namespace, "a"), dta: {} }, go))).message,
  ).toContain('unknown field "dta"');
  expect(await failure(cluster.get(refOf(configMap("default", "a")), go))).toMatchObject({
    reason: "Forbidden",
    fix: `ask an administrator of ${bed.server} for that right, or use another context or namespace`,
  });
});

test.each([
  { name: "", namespace: "ns" },
  { name: "..", namespace: "ns" },
  { name: "a/b", namespace: "ns" },
  { name: "a", namespace: ".." },
  { name: "a", namespace: "" },
])("no request is sent for the name $name in the namespace $namespace", async (names) => {
  const proxy = await (await testCluster({ create: false })).proxy();
  const cluster = await open(proxy);
  expect((await failure(cluster.delete({ ...configMaps, ...names }, go))).code).toBe("KUBE_NAME");
  expect(proxy.requests.map(({ url }) => url)).toEqual(["/api"]);
});

test("a server's warning is passed on once", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const sent = configMap(bed.namespace, "a");
  const stored = await cluster.create(sent, go);
  for (let run = 0; run < 2; run++)
    await cluster.replace({ ...stored, été: 1 }, { ...go, dryRun: true });
  expect(cluster.events).toEqual([
    { type: "notice", level: "warning", message: 'unknown field "été"' },
  ]);
});
