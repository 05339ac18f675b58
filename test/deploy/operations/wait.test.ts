import { expect, test } from "vitest";
import { apply } from "../../../src/index.js";
import { bundleBed, holding } from "../../bundle/support.js";
import { outcomeAnnotation, testCluster, uniqueName, until } from "../../support/bed/index.js";
import { configMap, widgetDefinition } from "../../support/bed/manifests.js";
import { read, web, withTag } from "../fields/support.js";
import { failure, instanceAt, setUp, temporary, widget } from "../support.js";

const notices = (app) => app.events.flatMap((it) => (it.type === "notice" ? it.message : []));

/** An instance with a ready Widget. `says` writes its Ready condition, as its controller would. */
async function readyWidget(dated) {
  const { bed, app, ns } = await setUp();
  const crd = temporary(bed, widgetDefinition());
  await bed.apply(crd);
  const make = (spec) => widget(crd, ns, "w", { spec });
  const says = (status, generation, type = "Ready") => {
    const condition = { type, status, ...(dated && { observedGeneration: generation }) };
    return bed.setStatus(make(), { conditions: [condition] });
  };
  await bed.pathOf(make());
  await app.apply([make({ size: 1 })], { wait: false });
  await says("True", 1);
  const changed = () => until(async () => (await read(bed, make())).spec.size === 2);
  return { bed, app, ns, make, says, changed };
}

test("a Ready condition of an earlier generation is not ready", async () => {
  const { app, make, says, changed } = await readyWidget(true);
  const failed = failure(app.apply([make({ size: 2 })]));
  await changed();
  expect((await app.status()).objects[0].message).toContain("latest observed generation is 1");
  await says("True", 2, "Stalled");
  expect((await failed).code).toBe("WAIT_FAILED");
});

test("a changed resource whose status has no generation is watched until its set ends", async () => {
  const { app, ns, make, says } = await readyWidget(false);
  const failed = failure(app.apply([make({ size: 2 }), web(ns, { outcome: "pending" })]));
  const awaited = () => app.events.findLast(({ type }) => type === "waiting")?.pending.length;
  await until(() => awaited() === 1);
  expect(JSON.stringify(app.events)).toContain("Its controller may not have seen the change yet");
  await says("True", 2, "Stalled");
  expect((await failed).message).toContain(`Widget/${ns}/w status: 'Failed'`);
});

test("an APIService that is not available is not ready", async () => {
  // It breaks discovery for a moment, so it stays off the control plane that most tests share.
  const bed = await testCluster({ name: "second" });
  const group = `${bed.namespace}.timoni.test`;
  const service = { name: "absent", namespace: bed.namespace };
  const api = temporary(bed, {
    apiVersion: "apiregistration.k8s.io/v1",
    kind: "APIService",
    metadata: { name: `v1.${group}` },
    spec: { group, version: "v1", groupPriorityMinimum: 100, versionPriority: 10, service },
  });
  const app = await instanceAt(bed);
  await app.apply([api], { wait: false });
  await until(async () => (await read(bed, api)).status.conditions);
  expect((await app.status()).objects).toMatchObject([
    { status: "InProgress", message: expect.stringContaining("ServiceNotFound") },
  ]);
});

test("what is held back by design is not awaited, and the log says so", async () => {
  const { bed, app, ns, make } = await readyWidget(true);
  const name = uniqueName();
  await bed.apply(
    temporary(bed, {
      apiVersion: "storage.k8s.io/v1",
      kind: "StorageClass",
      metadata: { name },
      provisioner: "timoni.test/disk",
      volumeBindingMode: "WaitForFirstConsumer",
    }),
  );
  const claim = {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name: "later", namespace: ns, annotations: { [outcomeAnnotation]: "pending" } },
    spec: {
      storageClassName: name,
      accessModes: ["ReadWriteOnce"],
      resources: { requests: { storage: "1Gi" } },
    },
  };
  await app.apply([web(ns, { paused: true }), make({ suspend: true }), claim]);
  expect(notices(app).sort()).toEqual([
    `not waiting for Deployment/${ns}/web: Deployment is paused`,
    `not waiting for PersistentVolumeClaim/${ns}/later: PVC is bound only when a Pod first uses it`,
    `not waiting for Widget/${ns}/w: Widget is suspended`,
  ]);
});

test("the cause is shown while the wait goes on", async () => {
  const { bed, ns } = await setUp();
  const stop = new AbortController();
  const app = await instanceAt(bed, "app", { signal: stop.signal });
  const stopped = failure(app.apply([web(ns, { outcome: "image-name" })]));
  await until(() => app.warnings().length > 0);
  stop.abort(new Error("stop"));
  expect((await stopped).message).toBe("stop");
  expect(app.warnings()).toEqual([expect.stringMatching(/^Pod\/.*: InvalidImageName: .*invalid/)]);
});

test.each([
  { tag: "crashes", cause: "CrashLoopBackOff" },
  { tag: "missing", cause: "ImagePullBackOff" },
])("failFast ends on $cause, but not on the Pods that a fix replaces", async ({ tag, cause }) => {
  const { app, ns } = await setUp();
  const error = await failure(app.apply([withTag(web(ns), tag)], { failFast: true }));
  expect([error.code, error.notes[0]]).toEqual(["WAIT_FAILED", expect.stringContaining(cause)]);
  await app.apply([web(ns, { delay: tag === "crashes" ? 3000 : 0 })], { failFast: true });
});

test("--fail-fast ends an apply, and a bundle starts nothing more", async () => {
  const { ns, shell, write, exec, record } = await bundleBed();
  const free = "dependsOn: []";
  const broken = withTag(web(ns), "missing");
  write({ a: holding(ns, [broken], free), b: holding(ns, [configMap(ns, "b")], free) });
  const { code, stderr } = await exec("apply --fail-fast --concurrency 1");
  expect([code, stderr]).toEqual([1, expect.stringContaining("failed early")]);
  expect(await record("b")).toBeUndefined();

  const values = { sets: { app: [{ ...broken, metadata: { name: "other", namespace: ns } }] } };
  const options = { cwd: shell.dir, env: shell.env, name: "c", module: "./objects", values };
  await expect(apply({ ...options, failFast: true })).rejects.toThrow("failed early");
});
