import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { apply, build, deleteInstance, plan, rollback, status, vet } from "../../src/index.js";
import { claim } from "../deploy/removal/support.js";
import { testCluster, writeKubeconfig } from "../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../support/bed/manifests.js";
import { account, useRegistry } from "../support/registry.js";
import { configOf, failureOf, program, programOnBed } from "./support.js";

const settings = { name: "app", module: "./settings" };

describe("without a cluster", () => {
  const registry = useRegistry({ password: true });

  test("build gives the objects that the command prints", async () => {
    const { shell, here } = await program();
    const built = await build({ ...here, ...settings, namespace: "apps", values: { replicas: 3 } });
    const printed = await shell.output("build app ./settings -n apps --set replicas=3 -o json");
    expect(built.objects).toStrictEqual(JSON.parse(printed).items);
    expect(built).toMatchObject({ namespace: "apps", module: { name: "example.test/settings" } });
  });

  test("an error has its code, its place and its fix", async () => {
    const { here, shell } = await program({ files: { "v.yaml": 'values:\n  replicas: "3"\n' } });
    const error = await failureOf(build({ ...here, ...settings, values: "v.yaml" }));
    expect(error).toMatchObject({
      code: "INVALID_VALUES",
      at: { file: "v.yaml", line: 2 },
      fix: "remove the quotes",
      problems: [{ message: expect.stringContaining("replicas") }],
    });
    expect(error.stack).toMatch(/^TimoniError: build failed/);
    expect((await shell.exec("build app ./settings -f v.yaml")).stderr).toContain(error.message);
  });

  test("build checks custom resources unless told not to", async () => {
    const { here } = await program();
    const definition = widgetDefinition();
    definition.spec.versions[0].schema.openAPIV3Schema.required = ["spec"];
    const apiVersion = `${definition.spec.group}/v1`;
    const app = [definition, { apiVersion, kind: "Widget", metadata: { name: "w" } }];
    const options = { ...here, name: "app", module: "objects", values: { sets: { app } } };
    expect((await failureOf(build(options))).message).toContain("1 invalid custom resource");
    expect((await build({ ...options, validate: false })).objects).toHaveLength(2);
  });

  test("a module comes from a registry by range, with credentials and a digest", async () => {
    const { here, shell } = await program();
    const [module, creds] = [
      `oci://${registry.host}/library/app`,
      Object.values(account).join(":"),
    ];
    await shell.output(`mod push ./settings ${module} -v 1.2.0 --creds ${creds}`);
    const options = { ...here, name: "app", module, version: "^1", creds };
    const built = await build(options);
    expect([built.module.version, configOf(built).greeting]).toEqual(["1.2.0", "hello"]);
    const wrong = await failureOf(build({ ...options, digest: `sha256:${"0".repeat(64)}` }));
    expect(wrong.code).toBe("DIGEST_MISMATCH");
    const unsigned = await failureOf(build({ ...here, ...settings, verify: { key: "k.pub" } }));
    expect(unsigned.code).toBe("VERIFY");
  });

  test.each([
    { values: "values: {replicas: 2}", valid: true },
    { values: "values: {replicas: 99}", valid: false },
  ])("vet gives the command's report when valid is $valid", async ({ values, valid }) => {
    const { here, shell } = await program({ files: { "v.yaml": values } });
    const report = await vet({ ...here, module: "settings", values: "v.yaml" });
    const { stdout } = await shell.exec("mod vet settings -f v.yaml -o json");
    expect(report).toStrictEqual(JSON.parse(stdout).modules[0]);
    expect(report.valid).toBe(valid);
  });
});

test("an instance is planned, applied, upgraded, rolled back and deleted", async () => {
  const { app, bed, namespace, events, shell } = await programOnBed();
  const size = async () => (await bed.get("v1", "ConfigMap", "a"))?.data.size;
  const [small, large] = ["small", "large"].map((size) => app(configMap(namespace, "a", { size })));
  const object = { apiVersion: "v1", kind: "ConfigMap", namespace, name: "a" };

  expect(await plan(small)).toMatchObject({ dryRun: true, drift: true, operation: "install" });
  expect(await bed.list("v1", "Secret")).toEqual([]);

  events.length = 0;
  expect(await apply(small)).toMatchObject({ namespace, revision: 1, changed: true });
  expect(events.filter(({ type }) => /started|change/.test(type))).toStrictEqual([
    { type: "started", instance: "app", operation: "install", dryRun: false },
    { type: "change", instance: "app", object: { ...object, action: "created" }, dryRun: false },
  ]);

  const planned = await plan(large);
  expect(planned.objects).toMatchObject([
    { before: { data: { size: "small" } }, after: { data: { size: "large" } } },
  ]);
  shell.write({ "large.json": JSON.stringify({ values: large.values }) });
  const { stdout } = await shell.exec("apply app ./objects -f large.json --diff -o json");
  expect(planned).toStrictEqual(JSON.parse(stdout));

  await apply(large);
  expect(await status(large)).toStrictEqual(JSON.parse(await shell.output("status app -o json")));
  const preview = await rollback({ ...large, dryRun: true });
  expect(preview.objects).toMatchObject([{ after: { data: { size: "small" } } }]);
  expect(await size()).toBe("large");
  expect(await rollback(large)).toMatchObject({ restored: 1, revision: 3 });
  expect(await size()).toBe("small");
  expect(await rollback({ ...large, revision: 2 })).toMatchObject({ restored: 2 });

  await deleteInstance({ ...large, dryRun: true });
  expect(await size()).toBe("large");
  expect((await deleteInstance(large)).objects).toStrictEqual([{ ...object, action: "deleted" }]);
  expect(await size()).toBeUndefined();
  expect(await failureOf(status(large))).toMatchObject({ code: "INSTANCE_NOT_FOUND" });
});

test("a claim is retained until an apply or a delete has deleteData", async () => {
  const { app, bed, namespace } = await programOnBed();
  const [a, b] = ["a", "b"].map((name) => claim(namespace, name));
  const map = configMap(namespace, "settings");
  const claims = async () =>
    (await bed.list("v1", "PersistentVolumeClaim"))
      .filter(({ metadata }) => !metadata.deletionTimestamp)
      .map(({ metadata }) => metadata.name);

  await apply(app(map, a, b));
  await apply(app(map, b));
  expect(await claims()).toEqual(["a", "b"]);
  await apply({ ...app(map, b), deleteData: true });
  expect(await claims()).toEqual(["b"]);

  await apply(app(map));
  await deleteInstance(app());
  expect(await claims()).toEqual(["b"]);
  await deleteInstance({ ...app(), deleteData: true });
  expect(await claims()).toEqual([]);
});

test("a failed run rejects with how far it came, and what was undone", async () => {
  const { app, bed, namespace } = await programOnBed();
  const map = configMap(namespace, "a");
  await apply(app(map));
  const failing = app(map, job(namespace, "migrate", { outcome: "fail" }));
  const error = await failureOf(apply({ ...failing, rollbackOnFailure: true }));
  expect(error.message).toContain("rolled back to revision 1");
  expect(error.result).toMatchObject({
    outcome: "failed",
    error: { code: error.code },
    objects: [{ action: "unchanged" }, { name: "migrate", action: "created" }],
    rollback: { restored: 1 },
  });
  expect(await bed.get("batch/v1", "Job", "migrate")).toBeUndefined();
});

test("a plan rejects if the server refuses an object, and resolves if one is immutable", async () => {
  const { app, namespace } = await programOnBed();
  const error = await failureOf(plan(app(deployment(namespace, "web", { replicas: -1 }))));
  expect(error).toMatchObject({ code: "DRY_RUN_REFUSED", result: { outcome: "failed" } });
  expect(error.message).toContain("spec.replicas");

  const fixed = (size) => app({ ...configMap(namespace, "a", { size }), immutable: true });
  await apply(fixed("small"));
  expect((await plan(fixed("large"))).objects).toMatchObject([{ action: "immutable" }]);
  const forced = await apply({ ...fixed("large"), force: true });
  expect(forced.objects).toMatchObject([{ action: "recreated" }]);
});

test("two applies of one instance take turns", async () => {
  const { app, namespace } = await programOnBed();
  const results = await Promise.all(
    ["1", "2"].map((turn) => apply(app(configMap(namespace, "a", { turn })))),
  );
  expect(results.map(({ revision }) => revision).sort()).toEqual([1, 2]);
});

test("the kubeconfig is a file or a text, whose context gives the namespace", async () => {
  const [one, two] = [await testCluster(), await testCluster()];
  const { here } = await program();
  const kubeconfig = writeKubeconfig({ one, two });
  await apply({ ...here, ...settings, kubeconfig, kubeContext: "two" });
  expect(await two.get("v1", "ConfigMap", "app")).toBeDefined();

  const byText = { ...here, ...settings, kubeconfigText: readFileSync(kubeconfig, "utf8") };
  expect(await status({ ...byText, kubeContext: "two" })).toMatchObject({ ready: true });
  expect((await build({ ...byText, kubeContext: "two" })).namespace).toBe(two.namespace);
  const absent = await failureOf(status({ ...byText, kubeContext: "one" }));
  expect(absent.message).toContain(one.namespace);
});

test("an instance where Go Timoni would have looked is not installed a second time", async () => {
  const { app, bed, namespace } = await programOnBed();
  await apply(app(configMap(namespace, "a")));
  const elsewhere = await testCluster();
  const options = { ...app(configMap(elsewhere.namespace, "a")), kubeconfig: elsewhere.kubeconfig };
  expect(await failureOf(apply(options))).toMatchObject({ code: "NAMESPACE_AMBIGUOUS" });
  expect(await bed.get("v1", "Secret", "timoni.app")).toBeDefined();
  expect(await apply({ ...options, namespace: elsewhere.namespace })).toMatchObject({
    operation: "install",
  });
});
