import { expect, test } from "vitest";
import { deployInstance } from "../../src/deploy/execute.js";
import { storedMember } from "../../src/deploy/goal.js";
import { testCluster, until } from "../support/bed/index.js";
import { configMap, deployment, widgetDefinition } from "../support/bed/manifests.js";
import {
  actions,
  failure,
  instanceAt,
  marked,
  names,
  namespaceNamed,
  previewTogether,
  setUp,
  setUpOwnNamespace,
  temporary,
  widget,
} from "./support.js";

const held = { metadata: { finalizers: ["timoni.test/hold"] } };
const released = { metadata: { finalizers: null } };
const isWaiting = (app) => app.events.some((event) => event.until === "deleted");

test.each(["an earlier set", "the same set"])(
  "a controller in %s outlives the resources that it finalises",
  async (place) => {
    const { bed, app, ns } = await setUp();
    const definition = temporary(bed, widgetDefinition({ status: false }));
    const [controller, thing] = [deployment(ns, "operator"), widget(definition, ns, "w", held)];
    const first = [definition, controller];
    await app.apply(place === "the same set" ? [...first, thing] : { first, second: [thing] });
    const run = app.remove();
    await until(() => isWaiting(app));
    expect(await names(bed, "Deployment", "apps/v1")).toEqual(["operator"]);
    expect(await app.list()).toMatchObject([
      { status: "running", lastRun: { operation: "delete" } },
    ]);
    await bed.patch(thing, released);
    expect(actions(await run)).toEqual([
      "Widget/w deleted",
      "Deployment/operator deleted",
      `CustomResourceDefinition/${definition.metadata.name} deleted`,
    ]);
  },
);

test("a claim that a Pod holds is not awaited ahead of that Pod", async () => {
  const { bed, app, ns } = await setUp();
  const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
  const metadata = { name: "data", namespace: ns, ...held.metadata };
  const claim = { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata, spec };
  await app.apply({ app: [deployment(ns, "web")], storage: [claim] });
  const run = app.remove();
  await until(async () => (await names(bed, "Deployment", "apps/v1")).length === 0);
  await bed.patch(claim, released);
  expect((await run).outcome).toBe("succeeded");
});

test("an interrupted delete keeps the record, and blocks neither a delete nor an apply", async () => {
  const { bed, app, ns } = await setUp();
  const stuck = configMap(ns, "stuck");
  await app.apply([stuck]);
  await bed.patch(stuck, held);
  const interrupt = new AbortController();
  const run = failure(app.remove({}, { signal: interrupt.signal }));
  await until(() => isWaiting(app));
  interrupt.abort(new Error("interrupted"));
  await run;
  const annotations = async () =>
    (await bed.get("v1", "Secret", "timoni.app")).metadata.annotations;
  expect(await annotations()).toHaveProperty(["status.timoni.sh/deleting"]);
  expect(await app.list()).toMatchObject([{ status: "interrupted" }]);

  await bed.patch(stuck, released);
  await app.apply([stuck]);
  expect(await annotations()).not.toHaveProperty(["status.timoni.sh/deleting"]);
  await bed.patch(stuck, held);
  await app.remove({ wait: false });
  expect(await names(bed, "Secret")).toEqual([]);
  await bed.patch(stuck, released);
});

test("one refusal does not stop the others, and keeps the record", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply(["a", "b", "c"].map((name) => configMap(ns, name)));
  const proxy = await bed.proxy();
  proxy.intercept = ({ method, path }) =>
    method === "DELETE" && path.endsWith("/b") ? { status: 403, message: "denied" } : undefined;
  const error = await failure((await instanceAt(proxy)).remove());
  expect(error.message).toBe(`ConfigMap/${ns}/b delete failed: denied`);
  expect(actions(error.result)).toEqual(["ConfigMap/c deleted", "ConfigMap/a deleted"]);
  expect(await app.list()).toMatchObject([{ status: "failed" }]);
});

test("an instance that holds its own namespace leaves nothing, and can come straight back", async () => {
  const bed = await testCluster({ create: false });
  const app = await instanceAt(bed);
  const objects = [namespaceNamed(bed.namespace), configMap(bed.namespace, "a")];
  const previewed = await app.apply(objects, { dryRun: true });
  expect(actions(await app.apply(objects))).toEqual(actions(previewed));
  const { uid } = (await bed.get("v1", "Namespace", bed.namespace)).metadata;
  expect(actions(await app.remove({ wait: false }))).toEqual([
    "ConfigMap/a deleted",
    `Namespace/${bed.namespace} deleted`,
  ]);
  expect(await names(bed, "Secret")).toEqual([]);
  await app.apply(objects);
  expect((await bed.get("v1", "Namespace", bed.namespace)).metadata.uid).not.toBe(uid);
});

test("a namespace stays for an object in it that is to be kept", async () => {
  const { app, ns } = await setUpOwnNamespace();
  await app.apply([namespaceNamed(ns), marked(configMap(ns, "data"), "prune", "disabled")]);
  const expected = ["ConfigMap/data skipped", `Namespace/${ns} skipped`];
  expect(actions(await app.remove({ dryRun: true }))).toEqual(expected);
  expect(actions(await app.remove())).toEqual(expected);
});

test.each(["delete", "prune"])(
  "a %s spares a Namespace and a CRD that hold another instance's objects",
  async (how) => {
    const { bed, app, ns } = await setUp();
    const definition = temporary(bed, widgetDefinition({ status: false }));
    const space = temporary(bed, namespaceNamed(`${ns}-data`));
    const other = await instanceAt(bed, "other");
    await app.apply([definition, space]);
    await other.apply([widget(definition, ns, "w"), configMap(`${ns}-data`, "data")]);
    const run = (options) => (how === "delete" ? app.remove(options) : app.apply([], options));
    const expected = (action) => [
      `Namespace/${ns}-data ${action}`,
      `CustomResourceDefinition/${definition.metadata.name} ${action}`,
    ];
    const [together] = await previewTogether("delete", [[app], [other]]);
    expect(actions(together)).toEqual(expected("deleted"));
    expect(actions(await run({ dryRun: true }))).toEqual(expected("skipped"));
    expect(actions(await run({}))).toEqual(expected("skipped"));
    expect((await other.status()).ready).toBe(true);
  },
);

test("a preview counts on the instances that its command deletes earlier being gone", async () => {
  const { bed, app, ns } = await setUpOwnNamespace();
  const other = await instanceAt(bed, "other");
  await app.apply([namespaceNamed(ns)]);
  await other.apply([configMap(ns, "a")]);
  expect(actions(await app.remove({ dryRun: true }))).toEqual([`Namespace/${ns} skipped`]);
  const [, after] = await previewTogether("delete", [[other], [app]]);
  expect(actions(after)).toEqual([`Namespace/${ns} deleted`]);
});

test("a full quota of Secrets does not prevent a delete", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "a")]);
  const spec = { hard: { secrets: "2" } };
  await bed.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "q" }, spec });
  await until(async () => (await bed.get("v1", "ResourceQuota", "q")).status.used);
  await app.remove();
  expect(app.warnings()).toEqual([expect.stringContaining("without a lock")]);
  expect(await names(bed)).toEqual([]);
});

test("rolling an install back spares the objects that it took over", async () => {
  const { bed, app, ns } = await setUp();
  await bed.apply(configMap(ns, "theirs"), "helm");
  await app.apply([configMap(ns, "ours"), configMap(ns, "theirs")]);
  await deployInstance(
    "rollback",
    await storedMember(app.key, () => ({ restoring: true }), app.context),
    {},
  );
  expect(await names(bed)).toEqual(["theirs"]);
});

test.each([true, false])(
  "a missing instance is an error (namespace exists: %s)",
  async (create) => {
    const bed = await testCluster({ create });
    expect((await failure((await instanceAt(bed)).remove())).code).toBe("INSTANCE_NOT_FOUND");
    expect(await names(bed, "Secret")).toEqual([]);
  },
);

test.each(["was there before", "holds a Helm release's object"])(
  "a Namespace that %s outlives a delete",
  async (why) => {
    const { bed, app, ns } = await setUp();
    const space = temporary(bed, namespaceNamed(`${ns}-data`));
    const theirs = configMap(`${ns}-data`, "theirs");
    theirs.metadata.annotations = {
      "meta.helm.sh/release-name": "db",
      "meta.helm.sh/release-namespace": ns,
    };
    if (why === "was there before") await bed.apply(space, "kubectl");
    await app.apply([space]);
    if (why !== "was there before") await bed.apply(theirs, "helm");
    expect(actions(await app.remove())).toEqual([`Namespace/${ns}-data skipped`]);
  },
);
