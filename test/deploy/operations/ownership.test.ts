import { expect, test } from "vitest";
import { testCluster, uniqueName } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";
import {
  actions,
  failure,
  installAsGo,
  instanceAt,
  marked,
  names,
  namespaceNamed,
  setUp,
  temporary,
  users,
} from "../support.js";

const ownerOf = async (bed, name) =>
  (await bed.get("v1", "ConfigMap", name)).metadata.labels["instance.timoni.sh/name"];

test.each(users)("another instance's object is refused, every time, as %s", async (user) => {
  const { bed, access, app, ns } = await setUp(user);
  const other = await instanceAt(access, "other");
  await other.apply([configMap(ns, "x")]);
  const objects = { first: [configMap(ns, "mine")], second: [configMap(ns, "x")] };
  for (const options of [{ dryRun: true }, {}, {}]) {
    expect((await failure(app.apply(objects, options))).message).toBe(
      `ownership conflict: ConfigMap/${ns}/x belongs to instance "other" in namespace ${ns}`,
    );
  }
  expect([await names(bed), await app.record()]).toEqual([["x"], undefined]);

  const { changes } = await app.apply(objects, { overwriteOwnership: true });
  expect(changes[1].takenFrom).toEqual([`instance "other" in namespace ${ns}`]);
  expect(actions(await other.remove())).toEqual(["ConfigMap/x skipped"]);
  expect(await ownerOf(bed, "x")).toBe("app");
});

test("a refused install leaves no namespace behind", async () => {
  const { app, ns } = await setUp();
  await app.apply([configMap(ns, "x")]);
  const elsewhere = await testCluster({ create: false });
  const error = await failure((await instanceAt(elsewhere)).apply([configMap(ns, "x")]));
  expect(error.code).toBe("OBJECT_OWNED");
  expect(await elsewhere.get("v1", "Namespace", elsewhere.namespace)).toBeUndefined();
});

test("what a deleted instance has left behind is free to take", async () => {
  const { bed, app, ns } = await setUp();
  const other = await instanceAt(bed, "other");
  await other.apply([marked(configMap(ns, "x"), "prune", "disabled")]);
  await other.remove();
  expect(actions(await app.apply([configMap(ns, "x")]))).toEqual(["ConfigMap/x configured"]);
});

test.each(users)("a shared object warns, and goes with its last user, as %s", async (user) => {
  const { bed, access, app, ns } = await setUp(user);
  await installAsGo(bed, "app", [configMap(ns, "x")]);
  await installAsGo(bed, "other", [configMap(ns, "x")]);
  expect(actions(await app.apply([configMap(ns, "x")]))).toEqual(["ConfigMap/x unchanged"]);
  expect(app.warnings()).toEqual([
    `ConfigMap/${ns}/x is shared with instance "other" in namespace ${ns}`,
  ]);

  const { changes } = await (await instanceAt(access, "other")).apply([]);
  expect(changes).toMatchObject([
    { action: "skipped", reason: `instance "app" in namespace ${ns} lists it too` },
  ]);
  expect(await ownerOf(bed, "x")).toBe("app");
  await app.remove();
  expect(await names(bed)).toEqual([]);
});

test("a Namespace is kept for an instance elsewhere that lists it, or one that lives in it", async () => {
  const { bed, app } = await setUp();
  const [sharer, tenant] = [await testCluster(), await testCluster()];
  const shared = temporary(bed, namespaceNamed(uniqueName()));
  await installAsGo(sharer, "sharer", [shared]);
  await installAsGo(tenant, "tenant", []);
  await installAsGo(bed, "app", [shared, namespaceNamed(tenant.namespace)]);
  expect((await app.remove()).changes.map(({ reason }) => reason).sort()).toEqual([
    `instance "sharer" in namespace ${sharer.namespace} lists it too`,
    `instance "tenant" in namespace ${tenant.namespace} would go with it`,
  ]);
});

test.each([
  { from: "shop", to: undefined, says: 'is managed by another bundle "shop"' },
  { from: "shop", to: "blog", says: 'is managed by another bundle "shop"' },
  { from: undefined, to: "blog", says: "is not managed by any bundle" },
])("an instance moves from bundle $from to $to only when told to", async ({ from, to, says }) => {
  const { app, ns } = await setUp();
  const objects = [configMap(ns, "a")];
  await app.apply(objects, { bundle: from });
  for (const dryRun of [true, false]) {
    expect((await failure(app.apply(objects, { bundle: to, dryRun }))).message).toBe(
      `instance ownership conflict encountered. Conflict: instance "app" exists and ${says}`,
    );
  }
  await app.apply(objects, { bundle: to, overwriteOwnership: true });
  expect((await app.record()).bundle).toBe(to);
});
