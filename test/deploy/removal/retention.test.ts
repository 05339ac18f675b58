import { expect, test } from "vitest";
import { restoreSample } from "../../store/support.js";
import { until } from "../../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../../support/bed/manifests.js";
import {
  actions,
  failure,
  instanceAt,
  isWrite,
  names,
  namespaceNamed,
  renderOf,
  setUp,
  setUpOwnNamespace,
  temporary,
  widget,
} from "../support.js";
import { claim, kubectlAnnotate, liveOf, ownedClaim, ownerOf, uidOf } from "./support.js";

const retainedBy = async (app) => (await app.status()).retained.map(({ ref }) => ref.name);
const advice = (app) => app.events.findLast(({ fix }) => fix?.includes("--delete-data")).message;

function statefulSet(ns: string, whenDeleted: string) {
  const { metadata, spec } = deployment(ns, "db");
  const volumeClaimTemplates = [{ metadata: { name: "data" }, spec: claim(ns, "").spec }];
  const persistentVolumeClaimRetentionPolicy = { whenDeleted };
  const more = { volumeClaimTemplates, persistentVolumeClaimRetentionPolicy };
  return { apiVersion: "apps/v1", kind: "StatefulSet", metadata, spec: { ...spec, ...more } };
}

async function withRetainedClaim() {
  const made = await setUp();
  const data = claim(made.ns, "data");
  await made.app.apply([data]);
  const uid = await uidOf(made.bed, data);
  await made.app.apply([]);
  return { ...made, data, uid };
}

test("a dropped claim is retained as previewed, leaves the record, and is no drift", async () => {
  const { bed, app, ns } = await setUp();
  const data = claim(ns, "data");
  await app.apply([data, configMap(ns, "c")]);
  const previewed = await app.apply([], { dryRun: true });
  const result = await app.apply([]);
  expect(result.changes).toEqual(previewed.changes);
  expect(result.changes.find(({ retained }) => retained).ref.name).toBe("data");
  expect(advice(app)).toContain(`PersistentVolumeClaim/${ns}/data`);
  expect(await app.record()).toMatchObject({ inventory: [], pending: undefined });
  expect(await retainedBy(app)).toEqual(["data"]);
  expect((await app.apply([], { diff: true })).drift).toBe(false);

  const expected = ["PersistentVolumeClaim/data deleted"];
  expect(actions(await app.apply([], { deleteData: true, dryRun: true }))).toEqual(expected);
  expect(actions(await app.apply([], { deleteData: true }))).toEqual(expected);
  expect(await liveOf(bed, data)).toBeUndefined();
  expect(await names(bed, "Secret")).not.toContain("timoni-retained.app");
});

test("a retained claim is the instance's again when it is rendered, unless that is undone", async () => {
  const { bed, app, ns, data, uid } = await withRetainedClaim();
  const failing = [data, job(ns, "check", { outcome: "fail" })];
  await failure(app.apply(failing, { rollbackOnFailure: true, deleteData: true }));
  expect([await uidOf(bed, data), await retainedBy(app)]).toEqual([uid, ["data"]]);
  await app.apply([data], { deleteData: true });
  expect([await uidOf(bed, data), await retainedBy(app)]).toEqual([uid, []]);
  await app.remove();
  expect([await liveOf(bed, data), await names(bed, "Secret")]).toEqual([undefined, []]);
});

test.each(["protected", "another instance's"])(
  "--delete-data spares what is %s by now",
  async (how) => {
    const { bed, app, data, uid } = await withRetainedClaim();
    if (how === "protected")
      await kubectlAnnotate(bed, data, { "helm.sh/resource-policy": "keep" });
    else await (await instanceAt(bed, "other")).apply([data], { overwriteOwnership: true });
    await app.apply([], { deleteData: true });
    await app.remove({ deleteData: true });
    expect(await uidOf(bed, data)).toBe(uid);
  },
);

test("an instance never deletes a claim that it has taken from another", async () => {
  const { bed, data, uid } = await withRetainedClaim();
  const other = await instanceAt(bed, "other");
  await other.apply([data], { overwriteOwnership: true });
  await other.remove({ deleteData: true });
  expect(await uidOf(bed, data)).toBe(uid);
});

test("a rollback retains a claim, and deletes it only when asked", async () => {
  const { bed, app, ns } = await setUp();
  const data = claim(ns, "data");
  await app.apply([]);
  await app.apply([data]);
  await app.rollback();
  expect(await retainedBy(app)).toEqual(["data"]);
  expect(app.events.findLast(({ fix }) => fix).fix).toContain(
    '"timoni rollback" with --delete-data',
  );
  await app.rollback({ deleteData: true });
  expect(await liveOf(bed, data)).toBeUndefined();
});

test("the list outlives an undone install and a delete, until a delete with its data", async () => {
  const { bed, app, ns } = await setUp();
  const data = claim(ns, "data");
  const failing = [data, job(ns, "check", { outcome: "fail" })];
  await failure(app.apply(failing, { rollbackOnFailure: true }));
  expect(await names(bed, "Secret")).toEqual(["timoni-retained.app"]);
  await app.apply([]);
  expect(actions(await app.remove())).toEqual(["PersistentVolumeClaim/data skipped"]);
  expect((await failure(app.remove())).code).toBe("INSTANCE_NOT_FOUND");
  await app.remove({ deleteData: true });
  expect([await liveOf(bed, data), await names(bed, "Secret")]).toEqual([undefined, []]);
  expect((await failure(app.remove({ deleteData: true }))).code).toBe("INSTANCE_NOT_FOUND");
});

test("a claim stays in the record while its list cannot be written", async () => {
  const { bed, ns } = await setUp();
  const proxy = await bed.proxy();
  const app = await instanceAt(proxy);
  await app.apply([claim(ns, "data")]);
  proxy.intercept = (it) =>
    isWrite(it) && it.body.includes("timoni-retained") ? { status: 422 } : undefined;
  expect((await failure(app.apply([]))).message).toContain("retained objects cannot be stored");
  expect((await app.record()).inventory.map(({ name }) => name)).toEqual(["data"]);
});

test("a StatefulSet that would take its claims is retained, with what its Pods use", async () => {
  const { bed, app, ns } = await setUp();
  const set = statefulSet(ns, "Delete");
  set.spec.template.spec.volumes = [{ name: "c", configMap: { name: "c" } }];
  await app.apply([set, configMap(ns, "c")]);
  await until(async () => (await liveOf(bed, claim(ns, "data-db-0")))?.metadata.ownerReferences);
  await app.apply([], { pruneFirst: true });
  expect([await retainedBy(app), await names(bed)]).toEqual([["db"], ["c"]]);
  expect(advice(app)).toContain("data-db-0 would go with it");
  await app.apply([], { deleteData: true });
  expect([await liveOf(bed, set), await names(bed)]).toEqual([undefined, []]);
});

test("a delete and its preview name the claims that a StatefulSet leaves", async () => {
  const { app, ns } = await setUp();
  await app.apply([statefulSet(ns, "Retain")]);
  const expected = ["StatefulSet/db deleted", "PersistentVolumeClaim/data-db-0 skipped"];
  expect(actions(await app.remove({ dryRun: true }))).toEqual(expected);
  expect(actions(await app.remove())).toEqual(expected);
});

test("a custom resource that owns a claim is retained with its CRD, also past a reinstall", async () => {
  const { bed, app, ns } = await setUp();
  const definition = temporary(bed, widgetDefinition({ status: false }));
  const database = widget(definition, ns, "db");
  await app.apply([definition, database, widget(definition, ns, "plain")]);
  await ownedClaim(bed, database, "db-1");
  await app.apply([]);
  expect(await retainedBy(app)).toEqual([definition.metadata.name, "db"]);
  await app.remove();
  // The new record must be younger than the claim, and times are in seconds.
  await new Promise((resolve) => setTimeout(resolve, 1100));
  await app.apply([]);
  expect(actions(await app.apply([], { deleteData: true }))).toEqual([
    "Widget/db deleted",
    `CustomResourceDefinition/${definition.metadata.name} deleted`,
  ]);
});

test("a delete takes a Namespace with the claims that it renders, but not with another", async () => {
  const { bed, app, ns } = await setUp();
  const [ours, mixed] = ["ours", "mixed"].map((it) =>
    temporary(bed, namespaceNamed(`${ns}-${it}`)),
  );
  await app.apply([ours, mixed, claim(`${ns}-ours`, "data")]);
  await bed.apply(claim(`${ns}-mixed`, "theirs"), "kubectl");
  await app.remove({ wait: false });
  expect([await uidOf(bed, ours), await uidOf(bed, mixed)]).toEqual([
    undefined,
    expect.any(String),
  ]);
  await app.remove({ wait: false, deleteData: true });
  expect(await liveOf(bed, mixed)).toBeUndefined();
});

test("the instance's own Namespace stays for the list of what is retained outside it", async () => {
  const { bed, app, ns } = await setUpOwnNamespace();
  const definition = temporary(bed, widgetDefinition({ scope: "Cluster", status: false }));
  await app.apply([namespaceNamed(ns), definition]);
  await bed.apply(widget(definition, undefined, "theirs"), "kubectl");
  expect((await app.remove()).changes.map(({ retained }) => retained)).toEqual([true, true]);
  await app.remove({ deleteData: true, wait: false });
  const left = [await liveOf(bed, namespaceNamed(ns)), await liveOf(bed, definition)];
  expect(left).toEqual([undefined, undefined]);
});

test("a recreation is refused before any write, and its flag leaves what was retained", async () => {
  const { bed, app, ns, data, uid } = await withRetainedClaim();
  await app.apply([claim(ns, "log"), claim(ns, "stale")]);
  const log = claim(ns, "log", { accessModes: ["ReadWriteMany"] });
  const sets = { first: [configMap(ns, "c")], second: [log] };
  const [{ fix }] = (await failure(app.apply(sets, { force: true }))).problems;
  expect(fix).toMatch(/--delete-data .* would then delete PersistentVolumeClaim\S+stale$/);
  expect(await names(bed)).toEqual([]);
  const options = { force: true, deleteData: true };
  const previewed = await app.apply(sets, { ...options, dryRun: true });
  expect(actions(await app.apply(sets, options))).toEqual(actions(previewed));
  expect(actions(previewed).slice(1)).toEqual([
    "PersistentVolumeClaim/log recreated",
    "PersistentVolumeClaim/stale deleted",
    "PersistentVolumeClaim/data skipped",
  ]);
  expect([await uidOf(bed, data), await retainedBy(app)]).toEqual([uid, ["data"]]);
});

test("the retry of a failed run that has recreated a claim leaves what was retained", async () => {
  const { bed, app, ns, data, uid } = await withRetainedClaim();
  await app.apply([claim(ns, "log")]);
  const log = claim(ns, "log", { accessModes: ["ReadWriteMany"] });
  const options = { force: true, deleteData: true };
  await failure(app.apply([log, job(ns, "bad", { outcome: "fail" })], options));
  await app.apply([log], options);
  expect(await uidOf(bed, data)).toBe(uid);
  await app.apply([log], options);
  expect(await retainedBy(app)).toEqual([]);
});

test("the stored sample of a list opens", async () => {
  const app = await instanceAt(await restoreSample("retained-v1.json"));
  expect(actions(await app.remove({ deleteData: true }))).toEqual([
    "PersistentVolumeClaim/data deleted",
  ]);
});

test("any object that owns a claim is retained, and is not recreated unasked", async () => {
  const { bed, app, ns } = await setUp();
  const owner = { ...configMap(ns, "owner", { v: "1" }), immutable: true };
  await app.apply([owner]);
  await ownedClaim(bed, owner, "data");
  const forced = app.apply(
    { first: [configMap(ns, "early")], then: [{ ...owner, data: { v: "2" } }] },
    { force: true },
  );
  expect([(await failure(forced)).code, await names(bed)]).toEqual(["DATA_LOSS", ["owner"]]);
  await app.apply([]);
  expect(await retainedBy(app)).toEqual(["owner"]);
});

test("another instance gets a retained claim only once its instance is deleted, and never deletes it", async () => {
  const { bed, app, ns, data, uid } = await withRetainedClaim();
  const other = await instanceAt(bed, "other");
  expect((await failure(other.apply([data]))).code).toBe("OBJECT_OWNED");
  await app.remove();
  await failure(
    other.apply([data, job(ns, "check", { outcome: "fail" })], { rollbackOnFailure: true }),
  );
  expect(await ownerOf(bed, data)).toBe("app");
  expect((await failure(app.status())).notes).toEqual([
    `it has left PersistentVolumeClaim/${ns}/data`,
  ]);
  await other.apply([data]);
  await other.remove({ deleteData: true });
  expect(await uidOf(bed, data)).toBe(uid);
});

test("a plan's ID covers the data that goes with an object", async () => {
  const { bed, app, ns } = await setUp();
  const owner = configMap(ns, "owner");
  await app.apply([owner]);
  await ownedClaim(bed, owner, "one");
  const { planId } = await app.apply([], { deleteData: true, dryRun: true });
  await ownedClaim(bed, owner, "two");
  expect((await failure(app.apply([], { deleteData: true, expectPlan: planId }))).code).toBe(
    "PLAN_CHANGED",
  );
});

test("a rollback to fewer replicas keeps their claims, and a prune names them", async () => {
  const { bed, app, ns } = await setUp();
  const scaled = (replicas: number) => {
    const set = statefulSet(ns, "Retain");
    return {
      ...set,
      spec: {
        ...set.spec,
        replicas,
        persistentVolumeClaimRetentionPolicy: { whenScaled: "Delete" },
      },
    };
  };
  await app.apply([scaled(1)]);
  await app.apply([scaled(2)]);
  await app.rollback();
  expect((await liveOf(bed, scaled(1))).spec.persistentVolumeClaimRetentionPolicy.whenScaled).toBe(
    "Retain",
  );
  expect(actions(await app.apply([]))).toEqual([
    "StatefulSet/db deleted",
    "PersistentVolumeClaim/data-db-0 skipped",
    "PersistentVolumeClaim/data-db-1 skipped",
  ]);
});

test("a hook that owns claims is applied in place", async () => {
  const { bed, app, ns } = await setUp();
  const object = statefulSet(ns, "Delete");
  const hooks = [
    {
      object,
      events: ["pre-install", "pre-upgrade"],
      weight: 0,
      deletePolicies: ["before-hook-creation"],
    },
  ];
  const apply = (v: string) =>
    app.apply([], { render: { ...renderOf([configMap(ns, "c", { v })]), hooks } });
  await apply("1");
  const uid = await uidOf(bed, object);
  await apply("2");
  expect(await uidOf(bed, object)).toBe(uid);
});
