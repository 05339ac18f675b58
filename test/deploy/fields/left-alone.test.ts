import { expect, test } from "vitest";
import { uniqueName, until } from "../../support/bed/index.js";
import { configMap, job } from "../../support/bed/manifests.js";
import { actions, failure, marked, secret, service, setUp, temporary } from "../support.js";
import { createAs, forgetManagers, patchAs, read, web, withTag } from "./support.js";

const noWait = { wait: false };
const inSync = async (app, objects) => {
  expect((await app.apply(objects, { diff: true })).drift).toBe(false);
  expect((await app.apply(objects, noWait)).changed).toBe(false);
};
const claim = (namespace, spec) => ({
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name: "data", namespace },
  spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } }, ...spec },
});

test.each(["kubectl-rollout", "kubectl-patch"])("a restart by %s is no drift", async (manager) => {
  const { bed, app, ns } = await setUp();
  await app.apply([web(ns)], noWait);
  const annotations = { "kubectl.kubernetes.io/restartedAt": "2026-01-02T03:04:05Z" };
  await patchAs(bed, web(ns), manager, { spec: { template: { metadata: { annotations } } } });
  await inSync(app, [web(ns)]);
  await app.apply([withTag(web(ns), 2)], noWait);
  expect((await read(bed, web(ns))).spec.template.metadata.annotations).toMatchObject(annotations);
});

test("kubectl's protections stay, and its other edits are undone", async () => {
  const { bed, app, ns } = await setUp();
  const ours = marked(configMap(ns, "a"), "prune", "enabled");
  await app.apply([ours]);
  const kept = { "action.timoni.sh/prune": "disabled", "helm.sh/resource-policy": "keep" };
  const annotations = { ...kept, note: "edit" };
  await patchAs(bed, ours, "kubectl-annotate", { metadata: { annotations } });
  expect(actions(await app.apply([ours]))).toEqual(["ConfigMap/a configured"]);
  expect((await read(bed, ours)).metadata.annotations).toEqual(kept);
  await inSync(app, [ours]);
  expect(actions(await app.remove())).toEqual(["ConfigMap/a skipped"]);
});

test("objects that had no managers keep what the cluster gave them", async () => {
  const { bed, app, ns } = await setUp();
  const env = (...names) => ({ container: { env: names.map((name) => ({ name, value: "1" })) } });
  const others = [claim(ns), service(ns, "web", { type: "NodePort" }), job(ns, "j")];
  for (const object of [...others, web(ns, { replicas: 2, ...env("A", "B") })]) {
    await createAs(bed, object, "kubectl-create");
  }
  await bed.patch(claim(ns), { spec: { volumeName: "pv-1" } });
  for (const object of [...others, web(ns)]) await forgetManagers(bed, object);

  const first = [...others, web(ns, env("A", "B"))];
  await app.apply(first, noWait);
  await inSync(app, first);
  // The server lists the old fields under a manager of its own, which must not keep them alive.
  const second = [...others, web(ns, env("A"))];
  const previewed = (await app.apply(second, { diff: true })).changes.find(({ diff }) => diff);
  await app.apply(second, noWait);
  const { spec } = await read(bed, web(ns));
  expect(spec).toEqual(previewed.diff.after.spec);
  expect([spec.replicas, spec.template.spec.containers[0].env.length]).toEqual([2, 1]);
  expect((await read(bed, claim(ns))).spec.volumeName).toBe("pv-1");
  await inSync(app, second);
});

test("a claim that kubectl restored stays bound to its volume", async () => {
  const { bed, app, ns } = await setUp();
  await createAs(bed, claim(ns, { volumeName: "pv-1" }), "kubectl-create");
  await app.apply([claim(ns)], noWait);
  expect((await read(bed, claim(ns))).spec.volumeName).toBe("pv-1");
  await inSync(app, [claim(ns)]);
});

test("an aggregated role's rules are its controller's", async () => {
  const { bed, app } = await setUp();
  const labels = { part: uniqueName() };
  const role = (name, fields) =>
    temporary(bed, {
      apiVersion: "rbac.authorization.k8s.io/v1",
      kind: "ClusterRole",
      metadata: { name: `${labels.part}-${name}`, ...(name === "part" && { labels }) },
      ...fields,
    });
  const aggregationRule = { clusterRoleSelectors: [{ matchLabels: labels }] };
  const roles = [
    role("all", { aggregationRule, rules: [] }),
    role("part", { rules: [{ apiGroups: [""], resources: ["pods"], verbs: ["get"] }] }),
  ];
  await app.apply(roles);
  await until(async () => (await read(bed, roles[0])).rules?.length);
  await inSync(app, roles);
});

test("a placeholder does not overwrite an injected authority", async () => {
  const { bed, app, ns } = await setUp();
  const hooks = (caBundle, more) => ({
    apiVersion: "admissionregistration.k8s.io/v1",
    kind: "ValidatingWebhookConfiguration",
    metadata: { name: ns },
    webhooks: [
      {
        name: "check.timoni.test",
        admissionReviewVersions: ["v1"],
        sideEffects: "None",
        clientConfig: { service: { name: "absent", namespace: ns }, caBundle },
        ...more,
      },
    ],
  });
  await app.apply([temporary(bed, hooks("Cg=="))]);
  await patchAs(bed, hooks(), "injector", { webhooks: hooks(btoa("authority")).webhooks });
  await inSync(app, [hooks("Cg==")]);
  await app.apply([hooks("Cg==", { timeoutSeconds: 3 })]);
  expect((await read(bed, hooks())).webhooks[0]).toMatchObject({
    timeoutSeconds: 3,
    clientConfig: { caBundle: btoa("authority") },
  });
});

test("ignored fields are set at creation, and then neither applied nor compared", async () => {
  const { bed, app, ns } = await setUp();
  const pod = "spec.template.spec";
  const paths = `spec.replicas, ${pod}.containers[*].image, ${pod}.tolerations[0].value`;
  const make = (replicas, tag, key, more = []) => {
    const object = withTag(web(ns, { replicas, pod: { tolerations: [{ key, value: "v" }] } }), tag);
    object.spec.template.spec.containers.push(...more);
    return [marked(object, "ignore", paths)];
  };
  await app.apply(make(2, 1, "a"), noWait);
  await bed.api.patch(
    `${await bed.pathOf(web(ns))}?fieldManager=kubectl-edit`,
    [{ op: "replace", path: "/spec/template/spec/containers/0/image", value: "mirror.test/app" }],
    "application/json-patch+json",
  );
  await inSync(app, make(2, 1, "a"));
  await patchAs(bed, web(ns), "operator", {
    spec: { template: { spec: { tolerations: [{ key: "a", value: "theirs" }] } } },
  });
  expect((await app.apply(make(3, 2, "a"), { diff: true })).drift).toBe(false);

  await app.apply(make(3, 2, "b", [{ name: "log", image: "example.com/log:1" }]), noWait);
  const { spec } = await read(bed, web(ns));
  expect(spec.replicas).toBe(2);
  expect(spec.template.spec).toMatchObject({
    containers: [{ image: "mirror.test/app" }, { image: "example.com/log:1" }],
    tolerations: [{ key: "b", value: "theirs" }],
  });
  await app.apply([web(ns, { replicas: 3 })], noWait);
  expect((await read(bed, web(ns))).spec.replicas).toBe(3);
});

test("an ignored key of a Secret keeps its first value", async () => {
  const { bed, app, ns } = await setUp();
  const make = (stringData) => [
    marked(secret(ns, "s", { stringData }), "ignore", "stringData.password"),
  ];
  await app.apply(make({ password: "first", user: "a", old: "x" }));
  await app.apply(make({ password: "second", user: "b" }));
  expect((await bed.get("v1", "Secret", "s")).data).toEqual({
    password: btoa("first"),
    user: btoa("b"),
  });
  await inSync(app, make({ password: "second", user: "b" }));
});

test("a marker that cannot be read stops the install", async () => {
  const { bed, app, ns } = await setUp();
  const error = await failure(app.apply([marked(configMap(ns, "a"), "ignore", "data[")]));
  expect(error.message).toBe(
    `ConfigMap/${ns}/a: action.timoni.sh/ignore lists "data[", which is not a path`,
  );
  expect(await bed.get("v1", "ConfigMap", "a")).toBeUndefined();
});

test.each([
  { kind: "Secret", field: "data", empty: "" },
  { kind: "Secret", field: "stringData", empty: "" },
  { kind: "Secret", field: "data", empty: null },
  { kind: "ConfigMap", field: "data", empty: "" },
])(
  "$empty in the $field of a $kind leaves only what a controller has filled in",
  async ({ kind, field, empty }) => {
    const { bed, app, ns } = await setUp();
    const base = { apiVersion: "v1", kind, metadata: { name: "a", namespace: ns } };
    const object = (cleared) => ({ ...base, [field]: { filled: empty, edited: empty, cleared } });
    await app.apply([object("b3Vycw==")]);
    await bed.apply({ ...base, data: { filled: "Y2VydA==" } }, "rotator");
    await bed.apply({ ...base, data: { edited: "aGFuZA==" } }, "kubectl-edit");
    await app.apply([object(empty)]);
    const { data } = await bed.get("v1", kind, "a");
    expect([data.filled, data.edited || "", data.cleared || ""]).toEqual(["Y2VydA==", "", ""]);
    expect((await app.apply([object(empty)], { dryRun: true })).drift).toBe(false);
  },
);
