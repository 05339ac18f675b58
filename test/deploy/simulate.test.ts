import { expect, test } from "vitest";
import { testCluster } from "../support/bed/index.js";
import { configMap, widgetDefinition } from "../support/bed/manifests.js";
import {
  actions,
  instanceAt,
  isWrite,
  marked,
  previewTogether,
  secret,
  service,
  setUp,
  temporary,
  users,
  widget,
} from "./support.js";

test.each(users)("says what the real run then does, and writes nothing, as %s", async (user) => {
  const { bed, access, app, ns } = await setUp(user);
  const map = (name, value = "1", more = {}) => ({ ...configMap(ns, name, { value }), ...more });
  const frozen = (value) => marked(map("frozen", value, { immutable: true }), "force", "enabled");
  const once = (value) => marked(map("once", value), "one-off", "enabled");
  const kept = marked(map("kept"), "prune", "disabled");
  const stale = ["dropped", "gone", "lost"].map((name) => map(name));
  await app.apply([map("same"), map("changed"), frozen("1"), once("1"), kept, ...stale]);
  await bed.remove(map("gone"));
  await bed.patch(map("lost"), { metadata: { labels: null } });
  await bed.apply(map("theirs"), "kubectl");

  const sets = {
    first: [map("same"), map("changed", "2"), frozen("2")],
    second: [once("2"), map("new"), map("theirs")],
  };
  const proxy = await bed.proxy({ as: access });
  const previewed = await (await instanceAt(proxy)).apply(sets, { dryRun: true });
  expect(proxy.requests.filter(isWrite)).toEqual([]);
  expect(actions(previewed)).toEqual([
    "ConfigMap/changed configured",
    "ConfigMap/frozen recreated",
    "ConfigMap/same unchanged",
    "ConfigMap/new created",
    "ConfigMap/once skipped",
    "ConfigMap/theirs configured",
    "ConfigMap/lost skipped",
    "ConfigMap/kept skipped",
    "ConfigMap/gone deleted",
    "ConfigMap/dropped deleted",
  ]);
  expect((await app.apply(sets)).changes).toEqual(previewed.changes);
});

test("a stale object that is gone or kept is no drift", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "gone"), marked(configMap(ns, "kept"), "prune", "disabled")]);
  await bed.remove(configMap(ns, "gone"));
  expect((await app.apply([], { diff: true })).drift).toBe(false);
});

test("marks what cannot be checked before its namespace or its CRD exists", async () => {
  const bed = await testCluster({ create: false });
  const ns = bed.namespace;
  const definition = widgetDefinition();
  const results = await previewTogether("apply", [
    [await instanceAt(bed, "base"), [definition, configMap(ns, "a")]],
    [await instanceAt(bed, "app"), [widget(definition, "default", "w")]],
  ]);
  const [first, second] = results.map(({ changes }) =>
    changes.map(({ ref, action, unchecked }) => [ref.kind, action, unchecked]),
  );
  expect(first).toEqual([
    ["Namespace", "created", undefined],
    ["CustomResourceDefinition", "created", undefined],
    ["ConfigMap", "created", "its namespace does not exist yet"],
  ]);
  expect(second).toEqual([["Widget", "created", "its CRD does not exist yet"]]);
  expect(await bed.get("v1", "Namespace", ns)).toBeUndefined();
});

test("a resource may use what its CRD gains in the same run", async () => {
  const { bed, app, ns } = await setUp();
  const base = temporary(bed, widgetDefinition({ status: false }));
  const withFields = (...fields) => {
    const definition = structuredClone(base);
    const properties = Object.fromEntries(fields.map((field) => [field, { type: "string" }]));
    definition.spec.versions[0].schema.openAPIV3Schema = { type: "object", properties };
    return definition;
  };
  await app.apply([withFields("a"), widget(base, ns, "w", { a: "1" })]);
  const thing = widget(base, ns, "w", { a: "1", b: "2" });
  expect((await app.apply([withFields("a"), thing], { dryRun: true })).outcome).toBe("failed");

  const objects = [withFields("a", "b"), thing];
  const previewed = await app.apply(objects, { diff: true });
  expect(previewed.changes[1]).toMatchObject({
    action: "configured",
    unchecked: "its CRD changes in the same run",
    diff: { after: { b: "2" } },
  });
  expect(actions(await app.apply(objects))).toEqual(actions(previewed));
});

test("reports every refusal, and none quotes a Secret", async () => {
  const { app, ns } = await setUp();
  const objects = [
    secret(ns, "number", { stringData: { pin: 4711 } }),
    secret(ns, "list", { stringData: { keys: ["hunter2-hunter2"] } }),
    service(ns, "typo", { type: "Typo" }),
    { apiVersion: "nowhere.timoni.test/v1", kind: "Widget", metadata: { name: "w" } },
  ];
  const { outcome, changes } = await app.apply(objects, { diff: true });
  expect([outcome, ...changes.map(({ action }) => action)]).toEqual([
    "failed",
    ...Array(4).fill("refused"),
  ]);
  expect(JSON.stringify(changes).replaceAll(ns, "")).not.toMatch(/4711|hunter2/);
});
