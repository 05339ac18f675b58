import { expect, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../../support/bed/manifests.js";
import {
  actions,
  failure,
  instanceAt,
  marked,
  service,
  setUp,
  temporary,
  widget,
} from "../support.js";

const apiGroup = "rbac.authorization.k8s.io";
const binding = (namespace, role) => ({
  apiVersion: `${apiGroup}/v1`,
  kind: "RoleBinding",
  metadata: { name: "x", namespace },
  roleRef: { apiGroup, kind: "ClusterRole", name: role },
});
const statefulSet = (ns, serviceName) => ({
  ...deployment(ns, "x", { serviceName }),
  kind: "StatefulSet",
});
const frozen = (ns, value, key = "key") => ({
  ...configMap(ns, "x", { [key]: value }),
  immutable: true,
});
const claim = (namespace, storageClassName, storage) => ({
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name: "x", namespace },
  spec: { storageClassName, accessModes: ["ReadWriteOnce"], resources: { requests: { storage } } },
});
const uidOf = async (bed, { apiVersion, kind }) =>
  (await bed.get(apiVersion, kind, "x")).metadata.uid;

test.each([
  { name: "a StatefulSet's service", make: (ns, v) => statefulSet(ns, `s${v}`) },
  { name: "a roleRef", make: (ns, v) => binding(ns, v === 1 ? "view" : "edit") },
  { name: "a clusterIP", make: (ns, v) => service(ns, "x", v === 1 ? {} : { clusterIP: "None" }) },
  { name: "a Job's template", make: (ns, v) => job(ns, "x", { delay: v }) },
  { name: "an immutable ConfigMap", make: (ns, v) => frozen(ns, `${v}`) },
])("$name changes only by force, as the preview says", async ({ make }) => {
  const { bed, app, ns } = await setUp();
  const [before, after] = [make(ns, 1), make(ns, 2)];
  const name = `${before.kind}/x`;
  await app.apply([before], { wait: false });
  const uid = await uidOf(bed, before);

  const refusal = await app.apply([after], { dryRun: true });
  expect([actions(refusal), refusal.outcome]).toEqual([[`${name} immutable`], "failed"]);
  const error = await failure(app.apply([after]));
  expect(error.fix).toContain("--force");
  expect(error.message).not.toContain("example.com/app:1");
  const previewed = await app.apply([after], { dryRun: true, force: true });
  expect(actions(previewed)).toEqual([`${name} recreated`]);
  expect(await uidOf(bed, before)).toBe(uid);

  expect(actions(await app.apply([after], { force: true, wait: false }))).toEqual(
    actions(previewed),
  );
  expect(await uidOf(bed, before)).not.toBe(uid);
});

test.each(["desired", "live"])("the force marker counts on the %s object", async (side) => {
  const { app, ns } = await setUp();
  const make = (value, on) =>
    on ? marked(frozen(ns, value), "force", "enabled") : frozen(ns, value);
  await app.apply([make("1", side === "live")]);
  expect(actions(await app.apply([make("2", side === "desired")]))).toEqual([
    "ConfigMap/x recreated",
  ]);
});

test.each([
  { name: "a typo", after: (ns) => frozen(ns, "2", "bad key"), says: "a valid config key" },
  { name: "an unknown field", after: (ns) => ({ ...frozen(ns, "2"), dta: {} }), says: "dta" },
])("with force, $name deletes nothing", async ({ after, says }) => {
  const { bed, app, ns } = await setUp();
  await app.apply([frozen(ns, "1")]);
  expect((await failure(app.apply([after(ns)], { force: true }))).message).toContain(says);
  expect((await bed.get("v1", "ConfigMap", "x")).data).toEqual({ key: "1" });
});

test("allows for the node port and the address that the old Service holds", async () => {
  const { bed, app, ns } = await setUp();
  const balanced = (loadBalancerClass, spec) =>
    service(ns, "x", { type: "LoadBalancer", loadBalancerClass, ...spec });
  await app.apply([balanced("timoni.test/a")]);
  const { clusterIP, ports } = (await bed.get("v1", "Service", "x")).spec;
  const uid = await uidOf(bed, balanced());

  const typo = balanced("timoni.test/b", { clusterIP, ports, sessionAffinity: "Typo" });
  expect((await failure(app.apply([typo], { force: true }))).message).toContain("sessionAffinity");
  expect(await uidOf(bed, typo)).toBe(uid);

  const valid = balanced("timoni.test/b", { clusterIP, ports });
  expect(actions(await app.apply([valid], { force: true }))).toEqual(["Service/x recreated"]);
  expect((await bed.get("v1", "Service", "x")).spec).toMatchObject({ clusterIP, ports });
});

test("an address that another Service holds, or none can, deletes nothing", async () => {
  const { bed, app, ns } = await setUp();
  const taken = (await bed.apply(service(ns, "other"))).spec.clusterIP;
  await app.apply([service(ns, "x")]);
  const uid = await uidOf(bed, service(ns, "x"));
  for (const clusterIP of [taken, "127.1.2.3"]) {
    const error = await failure(app.apply([service(ns, "x", { clusterIP })], { force: true }));
    expect(error.message).toContain(clusterIP);
    expect(await uidOf(bed, service(ns, "x"))).toBe(uid);
  }
});

test("allows for the quota that the old object holds, and for no more", async () => {
  const { bed, app, ns } = await setUp();
  const hard = { "requests.storage": "2Gi", persistentvolumeclaims: "1" };
  await bed.apply({
    apiVersion: "v1",
    kind: "ResourceQuota",
    metadata: { name: "q" },
    spec: { hard },
  });
  await until(async () => (await bed.get("v1", "ResourceQuota", "q")).status.used);
  await app.apply([claim(ns, "slow", "2Gi")]);
  const uid = await uidOf(bed, claim(ns));

  const error = await failure(
    app.apply([claim(ns, "fast", "3Gi")], { force: true, deleteData: true }),
  );
  expect(error.message).toContain("exceeded quota");
  expect(await uidOf(bed, claim(ns))).toBe(uid);

  const result = await app.apply([claim(ns, "fast", "2Gi")], { force: true, deleteData: true });
  expect(actions(result)).toEqual(["PersistentVolumeClaim/x recreated"]);
});

test("an object that was replaced meanwhile is not deleted", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([frozen(ns, "1")]);
  const proxy = await bed.proxy();
  proxy.intercept = async ({ method, path }) => {
    if (method !== "DELETE" || !path.endsWith("/configmaps/x")) return;
    await bed.remove(frozen(ns));
    await bed.apply(frozen(ns, "theirs"));
  };
  await failure((await instanceAt(proxy)).apply([frozen(ns, "2")], { force: true }));
  expect((await bed.get("v1", "ConfigMap", "x")).data).toEqual({ key: "theirs" });
});

test("the old object is put back if its replacement is refused after all", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([frozen(ns, "1")]);
  const proxy = await bed.proxy();
  proxy.intercept = ({ method, query, body }) =>
    method === "PATCH" && !query.has("dryRun") && body.includes('"key":"2"')
      ? { status: 400, message: "denied by a webhook" }
      : undefined;
  await failure((await instanceAt(proxy)).apply([frozen(ns, "2")], { force: true }));
  expect((await bed.get("v1", "ConfigMap", "x")).data).toEqual({ key: "1" });
});

test("Ctrl-C does not fall between the delete and the creation", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([frozen(ns, "1")]);
  const [proxy, interrupt] = [await bed.proxy(), new AbortController()];
  proxy.intercept = ({ method }) =>
    void (method === "DELETE" && interrupt.abort(new Error("stop")));
  const hasty = await instanceAt(proxy, "app", { signal: interrupt.signal });
  await failure(hasty.apply([frozen(ns, "2")], { force: true }));
  expect((await bed.get("v1", "ConfigMap", "x")).data).toEqual({ key: "2" });
});

test("the diff of a recreation does not show a port's default protocol as removed", async () => {
  const { app, ns } = await setUp();
  await app.apply([service(ns, "x")]);
  const headless = [service(ns, "x", { clusterIP: "None" })];
  const [{ diff }] = (await app.apply(headless, { force: true, diff: true })).changes;
  expect(diff.after.spec).toEqual({ ...diff.before.spec, clusterIP: "None" });
});

test("--force does not delete a custom resource for a null, which is dropped", async () => {
  const { bed, app, ns } = await setUp();
  const definition = temporary(bed, widgetDefinition({ status: false }));
  const login = { type: "object", properties: { name: { type: "string" } } };
  const spec = { type: "object", properties: { login } };
  definition.spec.versions[0].schema.openAPIV3Schema = { type: "object", properties: { spec } };
  const objects = (login) => [definition, widget(definition, ns, "w", { spec: { login } })];
  await app.apply(objects({ name: "someone" }));
  const uid = async () =>
    (await bed.get(`${definition.spec.group}/v1`, "Widget", "w")).metadata.uid;
  const before = await uid();
  await app.apply(objects(null), { force: true });
  expect((await bed.get(`${definition.spec.group}/v1`, "Widget", "w")).spec).toEqual({});
  expect(await uid()).toBe(before);
});
