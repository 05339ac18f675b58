import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { healthChecker } from "../../../src/module/health.js";
import { renderInstance } from "../../../src/render/pipeline.js";
import { openSource } from "../../../src/render/sources/open.js";
import { sandbox, testContext } from "../../support/sandbox.js";
import { built, fixture, stream } from "../support.js";

function template(spec: object, more = {}) {
  const object = { apiVersion: "a.example/v1", kind: "App", metadata: { name: "app" }, spec };
  return stream({
    apiVersion: "carto.run/v1alpha1",
    kind: "ClusterTemplate",
    metadata: { name: "run" },
    spec: { template: object, ...more },
  });
}

test("a tag alone keeps its type, and inserted text stays text", async () => {
  const spec = {
    typed: ["$(params.port)$", "$(params.port.value)$", "$(params.none)$", "$(params.limits)$"],
    text: "$(params.port)$ $(params.limits)$ $(params.note)$ \\(x) $(open",
    short: ["$(source.url)$", "$(image)$", "$(config)$", "$(source)$"],
    named: "$(sources.my-code.revision)$",
    env: '$(workload.spec.env[?(@.name=="B")].value)$',
    last: "$(workload.spec.env[-1].name)$",
    "$(params.port)$": "keys are left alone",
  };
  const params = [
    { name: "port", default: 80 },
    { name: "none", default: null },
    { name: "limits", default: { z: 1, a: "<" } },
  ];
  const values = {
    params: { note: '"\\(x)\n$(image)$' },
    sources: { "my-code": { url: "u", revision: "r" } },
    images: { "any key": { image: "i" } },
    configs: { c: { config: { k: [1] } } },
    workload: { spec: { env: [{ name: "A" }, { name: "B", value: 2 }] } },
  };
  const shell = await sandbox({
    files: {
      "t.yaml": template(spec, { params }),
      "v.json": stream({ values }),
      "part.yaml": "values: {params: {limits: {z: 1}}}",
      "two.yaml": "values: {images: {second: {image: j}}}",
      "null.yaml": "values: {params: {note: null}}",
    },
  });
  expect(await shell.run("mod import app -f t.yaml")).not.toContain("warning");
  const [object] = await built(shell, "app -n apps -f v.json");
  expect(object.metadata).toEqual({ name: "app", namespace: "apps" });
  expect(object.spec).toEqual({
    typed: [80, 80, null, { z: 1, a: "<" }],
    text: '80 {"a":"\\u003c","z":1} "\\(x)\n$(image)$ \\(x) $(open',
    short: ["u", "i", { k: [1] }, { name: "my-code", url: "u", revision: "r" }],
    named: "r",
    env: 2,
    last: "B",
    "$(params.port)$": "keys are left alone",
  });
  const [replaced] = await built(shell, "app -f v.json -f part.yaml");
  expect(replaced.spec.typed[3]).toEqual({ z: 1 });
  expect(await shell.run("build a app -f v.json -f two.yaml")).toContain(
    "exactly one entry in images",
  );
  expect(await shell.run("build a app -f v.json -f null.yaml")).toContain(
    "null cannot be inserted",
  );
  expect(await shell.run("mod vet app --debug")).toMatch(/valid module\n\[exit 0\]/);
  expect(await shell.run("fmt --diff app")).toMatch(/\[exit 0\]$/);
});

test("a ytt template gets examples for the fields that it reads", async () => {
  const ytt = `#@ load("@ytt:data", "data")
apiVersion: v1
kind: ConfigMap
metadata:
  name: #@ data.values.workload.metadata.name
data:
  url: #@ data.values.sources.code.url + data.values.source.revision
  tier: #@ data.values.params.tier
  key: #@ data.values.config.key
`;
  const shell = await sandbox({ files: { "t.yaml": template({}, { template: undefined, ytt }) } });
  await shell.output("mod import app -f t.yaml");
  expect(await shell.run("mod vet app --debug")).toMatch(/valid module\n\[exit 0\]/);
});

test("a multiMatch rule becomes the health check", async () => {
  const multiMatch = {
    healthy: {
      matchConditions: [{ type: "Up", status: "True" }],
      matchFields: [{ key: "status.url", operator: "Exists" }],
    },
    unhealthy: {
      matchFields: [
        { key: "status.phase", operator: "NotIn", values: ["Starting", "Running"] },
        { key: 'status.jobs[?(@.name=="a")].state', operator: "In", values: ["Lost"] },
      ],
    },
  };
  const shell = await sandbox({
    files: { "t.yaml": template({}, { healthRule: { multiMatch } }) },
  });
  await shell.output("mod import app -f t.yaml");
  const context = testContext({ cwd: shell.dir });
  const source = await openSource({ url: "app" }, context);
  const { sets, healthChecks } = (
    await renderInstance(source, { name: "a", namespace: "apps", values: {} }, context)
  ).render;
  const check = healthChecker(healthChecks, context);
  const conditions = [{ type: "Up", status: "True" }];
  const verdicts = [];
  for (const status of [
    undefined,
    { conditions },
    { conditions, url: "u", phase: "Running" },
    { conditions, url: "u", phase: "Gone" },
    { jobs: [{ name: "a", state: "Lost" }] },
  ]) {
    verdicts.push((await check({ ...sets[0].objects[0], status })).status);
  }
  expect(verdicts).toEqual(["InProgress", "InProgress", "Current", "Failed", "Failed"]);
});

test("every template that cannot be converted is refused at once", async () => {
  const delivery = fixture("cartographer", "delivery", "delivery.yaml")
    .replace("  observedMatches:", "  observedCompletion: {}\n  observedMatches:")
    .replace("  urlPath: spec.url", "  lifecycle: tekton\n  urlPath: spec..url")
    .replace("{ name: deploy }\n    spec", "{ name: deploy, namespace: apps }\n    spec")
    .replace("$(deployment.url)$", "$(runnable.url)$")
    .replace("$(source.revision)$", "$(params.a.b)$ $(images.app.image)$")
    .replace("{ text: ", "{ image: $(image)$, text: ");
  const shell = await sandbox({ files: { "in.yaml": delivery } });
  expect(await shell.run("mod import app -f in.yaml")).toMatchInlineSnapshot(`
    "[stderr] nothing was imported, because 8 constructs cannot be converted:
    [stderr] in.yaml:29: the lifecycle tekton, which makes an object for each change
    [stderr]   fix: use a mutable template
    [stderr] in.yaml:30: the path "spec..url"
    [stderr]   fix: use keys, indexes and filters such as [?(@.type=="Ready")]
    [stderr] in.yaml:48: a template that sets a namespace
    [stderr]   fix: the object takes its owner's
    [stderr] in.yaml:49: the unknown root runnable
    [stderr]   fix: use one of workload, deliverable, params, deployment, labels, sources, source, images, image, configs, config
    [stderr] in.yaml:55: both observedMatches and observedCompletion
    [stderr]   fix: keep one of them
    [stderr] in.yaml:72: a path into the param a
    [stderr]   fix: Cartographer cannot follow it either
    [stderr] in.yaml:72: exactly one entry in images, which the resource announce does not give
    [stderr] in.yaml:72: the param a, which the resource announce does not give
    [exit 1]"
  `);
  expect(existsSync(join(shell.dir, "app"))).toBe(false);
});

test.each([
  ["  labels: { type: web }", "", "no supply chain or delivery selects the Deliverable shop"],
  ["{ resource: source }", "{ resource: test }", "resources that read each other"],
  ["{ resource: source }", "{ resource: none }", "there is no resource named none"],
  [
    "name: announce }\n      sources",
    "name: other }\n      sources",
    "ClusterTemplate other is not among",
  ],
  [
    "{ name: test }\n    spec",
    "{ name: $(deployment.revision)$ }\n    spec",
    "cannot name in advance",
  ],
  ["kind: Deliverable", "kind: Runnable", "a ClusterDelivery without a Deliverable"],
])("a delivery with %j as %j is refused", async (from, to, message) => {
  const stdin = fixture("cartographer", "delivery", "delivery.yaml").replace(from, to);
  expect(await (await sandbox()).run("mod import app -f -", { stdin })).toContain(message);
});

test("a name with digits still gives a valid bundle", async () => {
  const shell = await sandbox();
  const stdin = fixture("cartographer", "delivery", "delivery.yaml");
  await shell.output("mod import 0x-08-1e-2 -f -", { stdin });
  expect(await shell.run("bundle vet -f 0x-08-1e-2/bundle.cue")).toContain("i:i0x081e-2-source");
});
