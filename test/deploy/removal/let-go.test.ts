import { expect, test } from "vitest";
import { deleteInstance } from "../../../src/index.js";
import { action, objectsIn } from "../../bundle/export/support.js";
import { bundleBed, holding } from "../../bundle/support.js";
import { configMap, job } from "../../support/bed/manifests.js";

test("--keep-objects removes what is stored, runs no hook, and gives up every field", async () => {
  const { bed, ns, write, exec, shell, record, data } = await bundleBed();
  const hook = action(job(ns, "bye"), { hook: "pre-delete" });
  write({
    web: holding(ns, [configMap(ns, "web", { a: "1", b: "2" }), hook]),
    db: holding(ns, [configMap(ns, "db", { a: "1" })]),
    cache: holding(ns, [configMap(ns, "cache", { a: "1" })]),
  });
  expect((await exec("apply")).code).toBe(0);
  const before = await bed.apply(configMap(ns, "web", { a: "1", b: "2" }), "controller");

  await shell.output(`delete web -n ${ns} --keep-objects --dry-run`);
  expect(await bed.get("v1", "ConfigMap", "web")).toEqual(before);
  expect(await record("web")).toBeDefined();

  expect(await shell.run(`delete web -n ${ns} --keep-objects`)).toContain("it is kept");
  const { env, dir: cwd } = shell;
  await deleteInstance({ name: "cache", namespace: ns, keepObjects: true, env, cwd });
  expect((await exec("delete --keep-objects")).code).toBe(0);
  expect([await bed.list("v1", "Secret"), await bed.list("batch/v1", "Job")]).toEqual([[], []]);
  expect([await data("db"), await data("cache")]).toEqual([{ a: "1" }, { a: "1" }]);
  const after = await bed.apply(configMap(ns, "web", { a: "1" }), "controller");
  expect(after.metadata.uid).toBe(before.metadata.uid);
  expect([after.data, after.metadata.labels]).toEqual([{ a: "1" }, undefined]);
});

test("an apply takes back the fields of the controller that applied an export, and no other's", async () => {
  const { bed, ns, write, exec, shell, data } = await bundleBed();
  write({ web: holding(ns, [configMap(ns, "web", { a: "1", b: "2" })]) });
  await exec("export --for flux --output-dir out");
  const [exported] = objectsIn(shell.read("out/web/app/configmap_web.yaml"));
  await bed.apply(exported, "kustomize-controller");
  await bed.apply(configMap(ns, "web", { c: "3" }), "other");
  write({ web: holding(ns, [configMap(ns, "web", { a: "1" })]) });
  expect((await exec("apply")).code).toBe(0);
  expect(await data("web")).toEqual({ a: "1", c: "3" });
});
