import { expect, test } from "vitest";
import { configMap, deployment } from "../../support/bed/manifests.js";
import { actions, installAsGo, instanceAt, secret, setUp, users } from "../support.js";

const managers = ({ metadata }) =>
  metadata.managedFields.filter((it) => !it.subresource).map((it) => it.manager);
const create = async (bed, object, manager) => {
  const path = await bed.pathOf({ ...object, metadata: {} });
  return bed.api.post(`${path}?fieldManager=${manager}`, object);
};
const withEnv = (ns, env, spec) => {
  const object = deployment(ns, "web", spec);
  object.spec.template.spec.containers[0].env = env;
  return object;
};

test.each([
  { user: users[0], manager: "helm" },
  { user: users[1], manager: "kubectl-client-side-apply" },
])("takes over from $manager exactly as the diff says", async ({ user, manager }) => {
  const { bed, app, ns } = await setUp(user);
  const theirs = withEnv(ns, [{ name: "OLD", value: "1" }], { minReadySeconds: 0, replicas: 2 });
  theirs.metadata.annotations = { "meta.helm.sh/release-name": "web", note: "theirs" };
  await create(bed, theirs, manager);
  await bed.apply({ ...deployment(ns, "web"), spec: { revisionHistoryLimit: 3 } }, "operator");
  const ours = [withEnv(ns, [{ name: "NEW", value: "2" }])];

  const [previewed] = (await app.apply(ours, { diff: true })).changes;
  expect(previewed).toMatchObject({ action: "configured", takenFrom: [manager] });
  expect((await app.apply(ours)).changes).toMatchObject([{ takenFrom: [manager] }]);

  const live = await bed.get("apps/v1", "Deployment", "web");
  expect(live.spec).toEqual(previewed.diff.after.spec);
  expect(live.spec).toMatchObject({ replicas: 1, revisionHistoryLimit: 3 });
  expect(live.spec.template.spec.containers[0].env).toEqual([{ name: "NEW", value: "2" }]);
  expect(Object.keys(live.metadata.annotations)).toEqual(["deployment.kubernetes.io/revision"]);
  expect(previewed.diff.after.metadata.annotations?.note).toBeUndefined();
  expect(managers(live).sort()).toEqual(["operator", "timoni"]);
  expect(actions(await app.apply(ours))).toEqual(["Deployment/web unchanged"]);
});

test("a field that the take-over removes is no reason to recreate", async () => {
  const { bed, app, ns } = await setUp();
  const { metadata } = await create(
    bed,
    withEnv(ns, [{ name: "A", value: "1" }]),
    "kubectl-create",
  );
  const valueFrom = { fieldRef: { fieldPath: "metadata.name" } };
  const ours = [withEnv(ns, [{ name: "A", valueFrom }])];
  for (const dryRun of [true, false]) {
    const result = await app.apply(ours, { dryRun, force: true });
    expect(actions(result)).toEqual(["Deployment/web configured"]);
  }
  expect((await bed.get("apps/v1", "Deployment", "web")).metadata.uid).toBe(metadata.uid);
});

test("a manager that writes during the take-over keeps its entry", async () => {
  const { bed, ns } = await setUp();
  await create(bed, configMap(ns, "a", { old: "1" }), "kubectl-create");
  const proxy = await bed.proxy();
  proxy.intercept = async ({ body }) => {
    if (!body.includes("/metadata/managedFields")) return;
    proxy.intercept = undefined;
    await bed.apply(configMap(ns, "a", { late: "2" }), "operator");
  };
  await (await instanceAt(proxy)).apply([configMap(ns, "a", { ours: "3" })]);
  const live = await bed.get("v1", "ConfigMap", "a");
  expect([live.data, managers(live).sort()]).toEqual([
    { late: "2", ours: "3" },
    ["operator", "timoni"],
  ]);
});

test.each(["this tool", "Go Timoni"])(
  "a key dropped from stringData goes away, after an install by %s",
  async (tool) => {
    const { bed, app, ns } = await setUp();
    const before = [secret(ns, "s", { stringData: { a: "1", b: "2" } })];
    await (tool === "Go Timoni" ? installAsGo(bed, "app", before) : app.apply(before));
    await bed.apply(secret(ns, "s", { data: { injected: btoa("3") } }), "operator");
    expect(actions(await app.apply(before))).toEqual(["Secret/s unchanged"]);

    const after = [secret(ns, "s", { stringData: { a: "1" } })];
    const [{ diff }] = (await app.apply(after, { diff: true })).changes;
    expect(diff.after.data).toEqual({ a: "***", injected: "***" });
    expect(actions(await app.apply(after))).toEqual(["Secret/s configured"]);
    expect(Object.keys((await bed.get("v1", "Secret", "s")).data)).toEqual(["a", "injected"]);
    expect(actions(await app.apply(after))).toEqual(["Secret/s unchanged"]);

    await app.apply([secret(ns, "s", {})]);
    expect(Object.keys((await bed.get("v1", "Secret", "s")).data)).toEqual(["injected"]);
    await app.rollback({ revision: 1 });
    expect((await bed.get("v1", "Secret", "s")).data.b).toBe(btoa("2"));
  },
);
