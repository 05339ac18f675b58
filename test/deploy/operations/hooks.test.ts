import { expect, test } from "vitest";
import { testBundle, testInstance } from "../../../src/index.js";
import { bundleBed, captures, holding } from "../../bundle/support.js";
import { outcomeAnnotation } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";
import { instanceShell } from "../../cli/commands/support.js";
import { names } from "../support.js";

function hook(object, events, more = {}) {
  const entries = Object.entries({ "": events, ...more }).map(([key, it]) => [
    `action.timoni.sh/hook${key && `-${key}`}`,
    it,
  ]);
  return {
    ...object,
    metadata: {
      ...object.metadata,
      annotations: { ...object.metadata.annotations, ...Object.fromEntries(entries) },
    },
  };
}

function pod(namespace, name, outcome = "ready") {
  const metadata = { name, namespace, annotations: { [outcomeAnnotation]: outcome } };
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata,
    spec: { restartPolicy: "Never", containers: [{ name: "c", image: "c:1" }] },
  };
}

const happenings = (log) =>
  captures(
    log,
    /> ((?:\S+ hook )?\w+\/NS\/\w+ (?:succeeded|would run|created|configured|deleted))/g,
  ).map((it) => it.replace(/\w+\/NS\//, ""));

test("hooks run around the objects, by weight, and only when something changes", async () => {
  const { bed, ns, run, applying } = await instanceShell();
  const { template, ...job } = {
    template: { spec: pod(ns, "x").spec },
    apiVersion: "batch/v1",
    kind: "Job",
    metadata: { name: "migrate", namespace: ns },
  };
  const hooks = [
    hook({ ...job, spec: { template } }, "pre-install, pre-upgrade,pre-rollback"),
    hook(configMap(ns, "setup"), "pre-install", {
      weight: "-1",
      "delete-policy": "hook-succeeded",
    }),
    hook(pod(ns, "notify"), "post-install,post-delete", { "delete-policy": "hook-succeeded" }),
    hook(configMap(ns, "bye"), "pre-delete"),
  ];
  const version = (v) => applying([...hooks, { ...configMap(ns, "app"), data: { v } }]);
  expect(happenings(await run(`${version("1")} --dry-run`))).toEqual([
    "pre-install hook setup would run",
    "pre-install hook migrate would run",
    "app created",
    "post-install hook notify would run",
  ]);
  expect(happenings(await run(version("1")))).toEqual([
    "pre-install hook setup succeeded",
    "pre-install hook migrate succeeded",
    "app created",
    "post-install hook notify succeeded",
  ]);
  expect([await names(bed), await names(bed, "Job", "batch/v1")]).toEqual([["app"], ["migrate"]]);
  expect(await run(`${version("1")} --diff`)).toMatch(/^(?![^]*hook)[^]*\[exit 0\]/);
  expect(happenings(await run(version("1")))).toEqual([]);
  expect(happenings(await run(`${version("2")} --no-hooks`))).toEqual(["app configured"]);
  const { uid } = (await bed.get("batch/v1", "Job", "migrate")).metadata;
  expect(happenings(await run("rollback app"))).toEqual([
    "pre-rollback hook migrate succeeded",
    "app configured",
  ]);
  expect((await bed.get("batch/v1", "Job", "migrate")).metadata.uid).not.toBe(uid);
  expect(happenings(await run("delete app"))).toEqual([
    "pre-delete hook bye succeeded",
    "app deleted",
    "post-delete hook notify succeeded",
  ]);
  expect([await names(bed), await names(bed, "Job", "batch/v1")]).toEqual([["bye"], []]);
});

test("a failed hook stops the run, and the retry is still an install", async () => {
  const { bed, ns, run, applying } = await instanceShell();
  const line = (outcome) =>
    applying([hook(pod(ns, "check", outcome), "pre-install"), configMap(ns, "app")]);
  expect(await run(line("fail"))).toMatch(
    /the pre-install hook Pod\/NS\/check failed[^]*--no-hooks\n\[exit 1\]/,
  );
  expect(await names(bed)).toEqual([]);
  expect(happenings(await run(line("ready")))).toEqual([
    "pre-install hook check succeeded",
    "app created",
  ]);
});

test("a claim that is a hook is never deleted", async () => {
  const { bed, ns, output, applying } = await instanceShell();
  const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
  const claim = hook(
    {
      apiVersion: "v1",
      kind: "PersistentVolumeClaim",
      metadata: { name: "data", namespace: ns },
      spec,
    },
    "pre-install,pre-upgrade",
  );
  await output(applying([claim, configMap(ns, "a")]));
  const { uid } = (await bed.get("v1", "PersistentVolumeClaim", "data")).metadata;
  await output(applying([claim, configMap(ns, "b")]));
  await output("delete app");
  expect((await bed.get("v1", "PersistentVolumeClaim", "data")).metadata.uid).toBe(uid);
});

test("a misspelt event and an invalid hook are found before any write, and Helm's markers are inert", async () => {
  const { ns, run, applying } = await instanceShell();
  expect(await run(applying([hook(configMap(ns, "a"), "pre-instal")]))).toContain(
    "ConfigMap/NS/a has an invalid action.timoni.sh/hook",
  );
  expect(
    await run(`${applying([hook({ ...pod(ns, "p"), spec: {} }, "post-install")])} --diff`),
  ).toMatch(/spec.containers: Required[^]*\[exit 2\]/);
  const imported = {
    ...configMap(ns, "a"),
    metadata: { name: "a", namespace: ns, annotations: { "helm.sh/hook": "pre-delete" } },
  };
  expect(happenings(await run(applying([imported])))).toEqual(["a created"]);
});

test("test hooks run on request, in the command, a bundle and the library", async () => {
  const { ns, name, shell, write, exec } = await bundleBed();
  const tested = (instance, outcome) =>
    holding(ns, [configMap(ns, instance), hook(pod(ns, instance, outcome), "test")]);
  write({ good: tested("good", "ready"), bad: tested("bad", "fail") });
  expect((await exec("build")).stdout).not.toContain("kind: Pod");
  expect((await exec("apply")).code).toBe(0);
  expect(await shell.run("test good")).toMatch(/test hook Pod\S+ succeeded\n\[exit 0\]/);
  expect(await exec("test")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("bad: the test hook Pod/ns/bad failed"),
  });
  const here = { cwd: shell.dir, env: shell.env };
  expect(await testInstance({ ...here, name: "bad" })).toMatchObject({
    outcome: "failed",
    hooks: [{ name: "bad", outcome: "failed" }],
  });
  expect(await testBundle({ ...here, name, instances: ["good"] })).toMatchObject({
    outcome: "succeeded",
  });
});
