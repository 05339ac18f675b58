import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { inlineModule } from "../../support/inline-module.js";
import { sandbox } from "../../support/sandbox.js";

const web = inlineModule({
  values: 'values: protocol: *"TCP" | string',
  apply: "app: [_service]",
  body: `_service: {
	apiVersion: "v1"
	kind:       "Service"
	metadata: name: "web"
	spec: ports: [{port: 80, protocol: values.protocol}]
}`,
});

test("mod vet refuses what the server would, at the user's line, and build does not", async () => {
  const shell = await sandbox({ files: { ...web, "v.yaml": "values:\n  protocol: tcp\n" } });
  expect(await shell.run("mod vet m -f v.yaml")).toMatchInlineSnapshot(`
    "[stderr] vetting with the given values over the default values
    [stderr] validation failed, 1 invalid resource(s):
    [stderr] v.yaml:2:3: Service/web spec.ports[0].protocol: must be one of "SCTP", "TCP", "UDP"
    [stderr]   see m/body.cue:6:37
    [stderr]   fix: did you mean "TCP"?
    [exit 1]"
  `);
  expect(await shell.output("build app m -f v.yaml")).toContain("protocol: tcp");
});

test("a missing field is reported at the line of its parent", async () => {
  const shell = await sandbox();
  cpSync(shippedPath("blueprints", "starter"), join(shell.dir, "m"), { recursive: true });
  const template = "m/templates/deployment.cue";
  shell.write({ [template]: shell.read(template).replace(/\timage: .*/, "") });
  expect((await shell.exec("mod vet m")).stderr).toMatch(
    /deployment.cue:15:\d+: Deployment\/\S+ spec.template.spec.containers\[0\].image: required/,
  );
});

test("bundle vet --modules checks built-in kinds and custom resources", async () => {
  const schema = { type: "object", properties: { size: { type: "integer" } } };
  const crd = {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: "widgets.example.com" },
    spec: {
      group: "example.com",
      scope: "Namespaced",
      names: { kind: "Widget", plural: "widgets" },
      versions: [{ name: "v1", served: true, storage: true, schema: { openAPIV3Schema: schema } }],
    },
  };
  const objects = {
    crds: crd,
    widget: { apiVersion: "example.com/v1", kind: "Widget", metadata: { name: "w" }, size: "big" },
    config: { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "c" }, data: { port: 80 } },
  };
  const instances = Object.entries(objects).map(([name, object]) => [
    name,
    { module: { url: "file://m" }, namespace: "apps", values: { object } },
  ]);
  const bundle = { apiVersion: "v1alpha1", name: "b", instances: Object.fromEntries(instances) };
  const shell = await sandbox({
    files: {
      ...inlineModule({ apply: "app: [values.object]", body: "" }),
      "b.json": JSON.stringify({ bundle }, undefined, 1),
    },
  });
  expect(await shell.run("bundle vet -f b.json --modules")).toMatchInlineSnapshot(`
    "[stderr] 2 instances are invalid:
    [stderr] build failed for widget: validation failed, 1 invalid custom resource(s):
    [stderr] b.json:58:8: Widget/w size: must be of type integer, but is string
    [stderr] build failed for config: validation failed, 1 invalid resource(s):
    [stderr] b.json:75:9: ConfigMap/c data.port: must be of type string, but is integer
    [stderr]   fix: put the value in quotes
    [exit 1]"
  `);
  expect((await shell.exec("bundle vet -f b.json")).code).toBe(0);
  expect((await shell.exec("bundle build -f b.json --instance config")).code).toBe(0);
});

test.each([
  ["manifests", { "s/web.yaml": "" }],
  [
    "a chart",
    { "s/Chart.yaml": "apiVersion: v2\nname: web\nversion: 1.0.0\n", "s/templates/web.yaml": "" },
  ],
])("mod vet judges %s too", async (_, layout) => {
  const service = (protocol: string) =>
    `apiVersion: v1\nkind: Service\nmetadata: {name: web}\nspec: {ports: [{port: 80, protocol: ${protocol}}]}\n`;
  const filled = (text: string) =>
    Object.fromEntries(Object.entries(layout).map(([path, given]) => [path, given || text]));
  const shell = await sandbox({ files: filled(service("TCP")) });
  expect(await shell.run("mod vet s")).toMatch(/web valid resource\n.*\[exit 0\]/s);
  shell.write(filled(service("tcp")));
  expect(await shell.run("mod vet s")).toMatch(/web.yaml.*protocol: must be one of.*\[exit 1\]/s);
});
