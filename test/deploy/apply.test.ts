import { describe, expect, test } from "vitest";
import { testCluster, uniqueName, until } from "../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../support/bed/manifests.js";
import {
  actions,
  failure,
  installAsGo,
  instanceAt,
  isWrite,
  marked,
  names,
  namespaceNamed,
  secret,
  service,
  setUp,
  setUpOwnNamespace,
  temporary,
  users,
  widget,
} from "./support.js";

describe.each(users)("as %s", (user) => {
  test("installs, leaves alone, upgrades, prunes and deletes", async () => {
    const { bed, app, ns } = await setUp(user);
    const first = [deployment(ns, "web"), service(ns, "web"), configMap(ns, "old")];
    const installed = await app.apply(first);
    expect(actions(installed)).toEqual([
      "ConfigMap/old created",
      "Service/web created",
      "Deployment/web created",
    ]);
    expect(installed).toMatchObject({ operation: "install", changed: true, revision: 1 });
    expect((await bed.get("apps/v1", "Deployment", "web")).metadata.labels).toEqual({
      "instance.timoni.sh/name": "app",
      "instance.timoni.sh/namespace": ns,
    });

    const again = await app.apply(first, {}, { now: () => new Date("2030-01-01T00:00:00.5Z") });
    expect(again).toMatchObject({ drift: false, changed: false, previousRevision: 1, revision: 1 });
    expect((await app.record()).lastApplied).toBe("2030-01-01T00:00:00Z");

    const second = [deployment(ns, "web", { replicas: 2 }), service(ns, "web")];
    expect(actions(await app.apply(second))).toEqual([
      "Service/web unchanged",
      "Deployment/web configured",
      "ConfigMap/old deleted",
    ]);
    expect((await app.record()).pending).toBeUndefined();
    expect(await app.history()).toEqual(["1 install succeeded", "2 upgrade succeeded"]);

    expect(actions(await app.remove())).toEqual(["Deployment/web deleted", "Service/web deleted"]);
    expect([await names(bed), await names(bed, "Service"), await names(bed, "Secret")]).toEqual([
      [],
      [],
      [],
    ]);
  });

  test("after a failed wait nothing is pruned, and later sets are not applied", async () => {
    const { bed, app, ns } = await setUp(user);
    await app.apply([configMap(ns, "old")]);
    const sets = { first: [job(ns, "check", { outcome: "fail" })], later: [configMap(ns, "new")] };
    const error = await failure(app.apply(sets, { version: "2.0.0" }));
    expect(error).toMatchObject({
      code: "WAIT_FAILED",
      result: { outcome: "failed", revision: 2 },
    });
    expect(await names(bed)).toEqual(["old"]);
    expect(await app.list()).toMatchObject([
      { status: "failed", module: { version: "1.0.0" }, lastRun: { operation: "upgrade" } },
    ]);
  });

  test("a RoleBinding and a Pod may need a Role and a ServiceAccount of the same run", async () => {
    const { app, ns } = await setUp(user);
    const metadata = { name: "worker", namespace: ns };
    const apiGroup = "rbac.authorization.k8s.io";
    const apiVersion = `${apiGroup}/v1`;
    const containers = [{ name: "app", image: "example.com/app:1" }];
    const objects = [
      {
        apiVersion: "v1",
        kind: "Pod",
        metadata,
        spec: { serviceAccountName: "worker", containers },
      },
      {
        apiVersion,
        kind: "RoleBinding",
        metadata,
        roleRef: { apiGroup, kind: "Role", name: "worker" },
      },
      { apiVersion, kind: "Role", metadata, rules: [] },
      { apiVersion: "v1", kind: "ServiceAccount", metadata },
    ];
    const previewed = await app.apply(objects, { dryRun: true });
    expect(previewed.changes.at(-1).unchecked).toBe(
      `ServiceAccount/${ns}/worker does not exist yet`,
    );
    expect(actions(await app.apply(objects))).toEqual(actions(previewed));
  });
});

test("creates the namespace, with its metadata, and never deletes it", async () => {
  const bed = await testCluster({ create: false });
  const app = await instanceAt(bed);
  const objects = [configMap(bed.namespace, "a")];
  const withLabels = (labels) => app.apply(objects, { namespaceMetadata: { labels } });
  expect(actions(await withLabels({ mesh: "on" }))).toEqual([
    `Namespace/${bed.namespace} created`,
    "ConfigMap/a created",
  ]);
  expect((await withLabels({ mesh: "on" })).drift).toBe(false);
  expect(actions(await withLabels({ mesh: "off" }))[0]).toBe(
    `Namespace/${bed.namespace} configured`,
  );
  await app.remove();
  const { metadata } = await bed.get("v1", "Namespace", bed.namespace);
  expect(metadata.labels).toMatchObject({ mesh: "off", "app.kubernetes.io/created-by": "timoni" });
  expect(metadata.deletionTimestamp).toBeUndefined();
});

test("an object out of the user's reach stops the run before anything is recorded", async () => {
  const { bed, app, ns } = await setUp(users[1]);
  const error = await failure(app.apply([configMap(ns, "a"), namespaceNamed(uniqueName())]));
  expect(error.problems[0].message).toContain("namespaces");
  expect(await names(bed, "Secret")).toEqual([]);
});

test("a stage with a refused object is not written at all", async () => {
  const { bed, app, ns } = await setUp();
  const error = await failure(app.apply([configMap(ns, "a"), service(ns, "s", { type: "Typo" })]));
  expect(error.message).toMatch(`Service/${ns}/s dry-run failed (Invalid): `);
  expect(error.fix).toContain("correct the object in its source or values");
  expect(await names(bed)).toEqual([]);
  expect(await app.record()).toBeUndefined();
});

test.each([
  { name: "has no namespace", object: () => configMap(undefined, "a"), code: "OBJECT_NAMESPACE" },
  { name: "is the record", object: (ns) => secret(ns, "timoni.app"), code: "OBJECT_RESERVED" },
])("an object that $name is refused", async ({ object, code }) => {
  const { bed, app, ns } = await setUp();
  expect((await failure(app.apply([object(ns)]))).code).toBe(code);
  expect(await names(bed, "Secret")).toEqual([]);
});

test("honours the one-off, prune and wait markers", async () => {
  const { bed, app, ns } = await setUp();
  const kept = configMap(ns, "kept");
  kept.metadata.labels = { "action.timoni.sh/prune": "Disabled" };
  const seed = (value) => marked(configMap(ns, "seed", { value }), "one-off", "enabled");
  const stuck = marked(deployment(ns, "stuck", { outcome: "pending" }), "wait", "disabled");
  await app.apply([kept, seed("1"), stuck]);
  expect(await app.status()).toMatchObject({ ready: true });
  expect(actions(await app.apply([seed("2")]))).toEqual([
    "ConfigMap/seed skipped",
    "Deployment/stuck deleted",
    "ConfigMap/kept skipped",
  ]);
  expect((await bed.get("v1", "ConfigMap", "seed")).data).toEqual({ value: "1" });
  expect((await app.record()).inventory.map(({ name }) => name)).toEqual(["seed"]);
});

test("a change to finalizers alone is applied", async () => {
  const { bed, app, ns } = await setUp();
  const held = configMap(ns, "a");
  held.metadata.finalizers = ["timoni.test/hold"];
  await app.apply([held]);
  expect(actions(await app.apply([configMap(ns, "a")]))).toEqual(["ConfigMap/a configured"]);
  expect((await bed.get("v1", "ConfigMap", "a")).metadata.finalizers).toBeUndefined();
});

test("an object that is being deleted is created again once it has gone", async () => {
  const { bed, app, ns } = await setUp();
  const object = configMap(ns, "a");
  await app.apply([object]);
  await bed.patch(object, { metadata: { finalizers: ["timoni.test/hold"] } });
  await bed.remove(object);
  const run = app.apply([object]);
  await until(() => app.events.some((event) => event.until === "deleted"));
  await bed.patch(object, { metadata: { finalizers: null } });
  expect(actions(await run)).toEqual(["ConfigMap/a recreated"]);
  expect((await bed.get("v1", "ConfigMap", "a")).metadata.deletionTimestamp).toBeUndefined();
});

test("two failed upgrades in a row orphan nothing", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "base")]);
  for (const name of ["one", "two"]) {
    await failure(app.apply({ a: [configMap(ns, name)], b: [service(ns, "s", { type: "Typo" })] }));
  }
  await app.apply([configMap(ns, "base")]);
  expect(await names(bed)).toEqual(["base"]);
});

test("a cluster-scoped resource with a stray namespace is never pruned", async () => {
  const { bed, app, ns } = await setUp();
  const definition = temporary(bed, widgetDefinition({ scope: "Cluster", status: false }));
  const objects = [definition, widget(definition, ns, "w")];
  await app.apply(objects);
  const { uid } = (await bed.get(objects[1].apiVersion, "Widget", "w")).metadata;
  expect((await app.apply(objects)).drift).toBe(false);

  // Go Timoni records the namespace when the resource arrives with its CRD.
  await installAsGo(bed, "app", objects);
  expect((await app.apply(objects)).drift).toBe(false);
  expect((await bed.get(objects[1].apiVersion, "Widget", "w")).metadata.uid).toBe(uid);
});

test("a kind or a version that is no longer served does not block a prune", async () => {
  const { bed, app, ns } = await setUp();
  const ids = [
    { id: `${ns}_a__ConfigMap`, v: "v1" },
    { id: `${ns}_w_gone.timoni.test_Widget`, v: "v1" },
    { id: `${ns}_web_apps_Deployment`, v: "v1beta1" },
  ];
  await installAsGo(bed, "app", [configMap(ns, "a"), deployment(ns, "web")], { ids });
  const { changes } = await app.apply([configMap(ns, "a")]);
  expect(changes.slice(1)).toMatchObject([
    { ref: { kind: "Widget" }, action: "deleted", absent: true },
    { ref: { kind: "Deployment" }, action: "deleted" },
  ]);
  expect(await names(bed, "Deployment", "apps/v1")).toEqual([]);
});

test("a namespace or a CRD is not pruned from under what stays", async () => {
  const { bed, app, ns } = await setUpOwnNamespace();
  const definition = temporary(bed, widgetDefinition({ status: false }));
  const thing = widget(definition, ns, "w");
  await app.apply([namespaceNamed(ns), definition, thing]);
  expect((await app.apply([thing])).changes.slice(1).map(({ reason }) => reason)).toEqual([
    `Secret/${ns}/timoni.app would go with it`,
    `Widget/${ns}/w would go with it`,
  ]);
});

test("a record too large to store leaves the old one in place", async () => {
  const { bed, app, ns } = await setUp();
  const large = (letter, kib) => ({ values: JSON.stringify(letter.repeat(kib * 1024)) });
  await app.apply([configMap(ns, "a")], large("a", 700));
  const error = await failure(app.apply([configMap(ns, "b")], large("b", 1100)));
  expect(error.code).toBe("RECORD_TOO_LARGE");
  expect(await app.record()).toMatchObject({ ...large("a", 700), run: undefined });
  // The old and the new one would not fit side by side.
  await app.apply([configMap(ns, "b")], large("b", 700));
  expect(await names(bed)).toEqual(["b"]);
});

test("an Opaque record gets its type", async () => {
  const { bed, app, ns } = await setUp();
  await installAsGo(bed, "app", [configMap(ns, "a")], { type: "Opaque" });
  expect(actions(await app.apply([configMap(ns, "a")]))).toEqual(["ConfigMap/a unchanged"]);
  expect((await bed.get("v1", "Secret", "timoni.app")).type).toBe("timoni.sh/instance");
});

test("a Secret that only has a record's name is left alone", async () => {
  const { bed, app, ns } = await setUp();
  await bed.apply(secret(ns, "timoni.app", { stringData: { mine: "x" } }));
  expect((await failure(app.apply([]))).code).toBe("RECORD_UNREADABLE");
  expect((await bed.get("v1", "Secret", "timoni.app")).data).toEqual({ mine: btoa("x") });
});

describe("requests", () => {
  const many = (ns, count) => Array.from({ length: count }, (_, at) => configMap(ns, `c${at}`));

  test.each(users)("a run that changes nothing keeps to its budget, as %s", async (user) => {
    const { bed, access, app, ns } = await setUp(user);
    const sets = {
      app: [...many(ns, 3), deployment(ns, "web"), service(ns, "web"), secret(ns, "s")],
      test: [job(ns, "check"), marked(configMap(ns, "seed"), "one-off", "enabled")],
    };
    await app.apply(sets);
    const proxy = await bed.proxy({ as: access });
    await (await instanceAt(proxy)).apply(sets);
    // The questions about rights grow with the kinds, not the objects.
    const others = proxy.requests.filter(({ path }) => !path.includes("authorization.k8s.io"));
    expect(others.length).toBeLessThanOrEqual(2 * 8 + 9);
    expect(others.filter(isWrite).map(({ path }) => path.split("/").at(-1))).toEqual([
      "secrets",
      "timoni.app",
      "timoni-lock.app",
    ]);
  });

  test("many objects of a kind are listed once, and written side by side", async () => {
    const { bed, ns } = await setUp();
    const proxy = await bed.proxy();
    const app = await instanceAt(proxy);
    const writes = () => proxy.requests.filter((it) => isWrite(it) && /configmaps/.test(it.path));
    // No write is answered until all have been sent.
    proxy.intercept = async (request) => {
      if (writes().includes(request)) await until(() => writes().length === 20);
    };
    await app.apply(many(ns, 20));
    proxy.requests.length = 0;
    await app.apply(many(ns, 20));
    expect(proxy.requests.filter(({ path }) => /configmaps/.test(path))).toHaveLength(21);
  });
});
