import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { breakAll, misunderstandings, slips } from "../../../compare/support/breakages.mjs";
import { shippedPath } from "../../../src/base/package.js";
import { checkBuiltIn, rules } from "../../../src/validate/builtin/check.js";
import { builtInKinds } from "../../../src/validate/builtin/kinds.js";
import { checkObject } from "../../../src/validate/identity.js";
import { testCluster } from "../../support/bed/index.js";

const text = readFileSync(shippedPath("fixtures", "objects", "built-in.yaml"), "utf8");
const objects = parseAllDocuments(text).map((document) => document.toJS());
const copyOf = (kind: string) => structuredClone(objects.find((object) => object.kind === kind));
const containerOf = (object) => object.spec.template.spec.containers[0];
const linesOf = (object) =>
  checkBuiltIn(object).map(({ path, message, fix }) =>
    `${path}: ${message}${fix ? ` (${fix})` : ""}`.replace("spec.template.spec.", ""),
  );

test("every rule belongs to a type of Kubernetes' OpenAPI", () => {
  expect(Object.keys(rules).filter((name) => !builtInKinds().types.has(name))).toEqual([]);
});

test.each([
  [
    "Deployment",
    (it) => delete containerOf(it).image,
    "containers[0].image: required field is missing",
  ],
  [
    "Deployment",
    (it) => (it.spec.selector.matchLabels.app = "other"),
    "spec.template.metadata.labels: the selector does not match these labels, at app (give the template every label that spec.selector asks for)",
  ],
  [
    "Service",
    (it) => (it.spec.ports[0].protocol = "tcp"),
    'spec.ports[0].protocol: must be one of "SCTP", "TCP", "UDP" (did you mean "TCP"?)',
  ],
  [
    "Ingress",
    (it) => (it.spec.rules[0].http.paths[0].pathType = "prefix"),
    'spec.rules[0].http.paths[0].pathType: must be one of "Exact", "ImplementationSpecific", "Prefix" (did you mean "Prefix"?)',
  ],
  [
    "Deployment",
    (it) => (containerOf(it).resources.limits.memory = "512MB"),
    "containers[0].resources.limits.memory: must be a quantity, such as 500m, 2, 512Mi or 1G (write the unit as Ki, Mi, Gi or Ti, or as k, M, G or T, with no B and no space)",
  ],
  [
    "Deployment",
    (it) => containerOf(it).env.push({ name: "MODE", value: "slow" }),
    "containers[0].env[4]: duplicate item: env[0] has the same name",
  ],
  [
    "Deployment",
    (it) => (it.spec.replica = 1),
    "spec.replica: unknown field (did you mean replicas?)",
  ],
  [
    "Deployment",
    (it) => (it.apiVersion = "v1"),
    "apiVersion: Kubernetes has no Deployment in v1 (use apps/v1)",
  ],
  [
    "ConfigMap",
    (it) => (it.kind = "Configmap"),
    "kind: Kubernetes has no Configmap in v1 (did you mean ConfigMap?)",
  ],
  [
    "CronJob",
    (it) => (it.spec.schedule = "0 24 * * *"),
    "spec.schedule: its hour must be *, or from 0 to 23",
  ],
])("a broken %s gets one finding (%#)", (kind, change, line) => {
  const object = copyOf(kind);
  change(object);
  expect(linesOf(object)).toEqual([line]);
});

test.each([
  { apiVersion: "serving.knative.dev/v1", kind: "Service" },
  { apiVersion: "resource.k8s.io/v1beta9", kind: "DeviceClass" },
  { apiVersion: "apps/v1", kind: "SomethingNew" },
  { apiVersion: "v1", kind: "constructor" },
])("$apiVersion $kind is not judged", (type) => {
  expect(linesOf({ ...type, metadata: { name: "a" }, spec: { anything: 1 } })).toEqual([]);
});

test("a StatefulSet's volume is not judged when a claim takes its place", () => {
  const set = copyOf("StatefulSet");
  set.spec.template.spec.volumes = ["data", "other"].map((name) => ({ name, secret: {} }));
  expect(linesOf(set)).toEqual(["volumes[1].secret.secretName: required field is missing"]);
});

test("no finding quotes a value", () => {
  const marked = breakAll(
    objects.map((object) => ({ object })),
    { secret: (value) => (typeof value === "string" ? ["hunter2 !"] : []) },
  );
  // A selector's keys are named, as the keys in a path are.
  const lines = marked
    .filter(({ place }) => !/\.key /.test(place))
    .flatMap((it) => linesOf(it.object));
  expect(lines.length).toBeGreaterThan(100);
  expect(lines.filter((line) => line.includes("hunter2"))).toEqual([]);
});

test("it gives the verdict of a real API server", async () => {
  const { api, namespace } = await testCluster();
  const paths = new Map();
  for (const version of new Set(objects.map(({ apiVersion }) => apiVersion))) {
    const base = version === "v1" ? "/api/v1" : `/apis/${version}`;
    for (const { name, kind, namespaced } of (await api.get(base)).resources) {
      const scope = namespaced ? `namespaces/${namespace}/` : "";
      if (!name.includes("/")) paths.set(kind, `${base}/${scope}${name}`);
    }
  }
  const judge = async ({ object, name, place }) => {
    const path = `${paths.get(object.kind)}/${object.metadata.name}?dryRun=All&fieldManager=test`;
    const reply = await api.send("PATCH", path, {
      body: object,
      type: "application/apply-patch+yaml",
    });
    const [ours] = [...checkObject(object), ...linesOf(object)];
    return {
      what: `${name} ${place}`,
      ours,
      server: reply.status < 300 ? undefined : reply.body.message,
    };
  };
  // A Pod's admission waits for the namespace's ServiceAccount.
  const valid = objects.filter(({ kind }) => kind !== "Pod").map((object) => ({ object }));
  const sample = [
    ...breakAll(valid, slips).filter((_, index) => index % 13 === 0),
    ...breakAll(valid, misunderstandings).filter((_, index) => index % 2 === 0),
  ];
  const verdicts = [];
  for (const item of [...valid, ...sample]) verdicts.push(await judge(item));

  expect(verdicts.slice(0, valid.length).filter(({ server }) => server)).toEqual([]);
  expect(verdicts.filter(({ ours, server }) => ours && !server)).toEqual([]);
  const refused = verdicts.filter(({ server }) => server);
  expect(refused.length).toBeGreaterThan(200);
  expect(refused.filter(({ ours }) => ours).length / refused.length).toBeGreaterThan(0.9);
});
