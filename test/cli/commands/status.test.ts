import { expect, test } from "vitest";
import { names, secret, service } from "../../deploy/support.js";
import { until } from "../../support/bed/index.js";
import { configMap, deployment, job } from "../../support/bed/manifests.js";
import { instanceShell } from "./support.js";

test("list, status and inspect describe an instance", async () => {
  const { bed, run, json, output, applying, ns } = await instanceShell();
  expect(await json("list")).toEqual({ code: 0, data: [] });
  await output(applying([configMap(ns, "a"), service(ns, "web")]));
  expect(await run("ls")).toMatchInlineSnapshot(`
    "[stdout] NAME	MODULE   	VERSION    	LAST APPLIED        	BUNDLE
    [stdout] app 	./objects	0.0.0-devel	TIME	-
    [exit 0]"
  `);
  expect(await output("list -A")).toMatch(RegExp(`^app *\\t${ns} *\\t./objects`, "m"));
  expect(await run("inspect module app")).toMatchInlineSnapshot(`
    "[stdout] digest: unknown
    [stdout] name: timoni.test/objects
    [stdout] repository: ./objects
    [stdout] version: 0.0.0-devel
    [exit 0]"
  `);
  expect(await run("inspect resources app")).toMatchInlineSnapshot(`
    "[stdout] NAME       	NAMESPACE   	API VERSION
    [stdout] configmap/a	NS	v1
    [stdout] service/web	NS	v1
    [exit 0]"
  `);
  expect(await json("status app")).toMatchInlineSnapshot(`
    {
      "code": 0,
      "data": {
        "images": [],
        "lastApplied": "TIME",
        "module": {
          "digest": "unknown",
          "name": "timoni.test/objects",
          "repository": "./objects",
          "version": "0.0.0-devel",
        },
        "name": "app",
        "namespace": "NS",
        "objects": [
          {
            "apiVersion": "v1",
            "awaited": true,
            "kind": "ConfigMap",
            "message": "Resource is always ready",
            "name": "a",
            "namespace": "NS",
            "status": "Current",
          },
          {
            "apiVersion": "v1",
            "awaited": true,
            "kind": "Service",
            "message": "Service is ready",
            "name": "web",
            "namespace": "NS",
            "status": "Current",
          },
        ],
        "ready": true,
        "revision": 1,
        "status": "deployed",
      },
    }
  `);
  await bed.remove(configMap(ns, "a"));
  expect(await run("status app")).toMatchInlineSnapshot(`
    "[stderr] i:app > last applied TIME
    [stderr] i:app > module ./objects:0.0.0-devel
    [stderr] i:app > digest unknown
    [stderr] i:app > ConfigMap/NS/a NotFound
    [stderr] i:app > Service/NS/web Current - Service is ready
    [exit 1]"
  `);
});

test("inspect values prints a values file that gives the same objects", async () => {
  const { exec, output, write, applying, ns } = await instanceShell();
  await output(applying([configMap(ns, "a", { text: 'say "hi"\n::set-output\n\\(x)\u001b' })]));
  write({ "again.cue": await output("inspect values app") });
  expect((await exec("apply app ./objects -f again.cue --diff")).code).toBe(0);
});

test("a failed run shows in list, status and history until it is rolled back", async () => {
  const { run, exec, json, output, applying, ns } = await instanceShell();
  await output(applying([configMap(ns, "a")]));
  await exec(applying([configMap(ns, "a"), job(ns, "check", { outcome: "fail" })]));
  expect(await run("list")).toMatchInlineSnapshot(`
    "[stdout] NAME	MODULE   	VERSION    	LAST APPLIED        	BUNDLE	STATUS
    [stdout] app 	./objects	0.0.0-devel	TIME	-     	failed
    [exit 0]"
  `);
  expect(await run("status app")).toContain(
    "warning: the last upgrade (revision 2) failed at TIME",
  );
  expect((await exec("status app --check")).code).toBe(1);
  expect(await exec("rollback app --diff")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`# Job/${ns}/check deleted`),
  });
  expect(await run("rollback app")).toMatchInlineSnapshot(`
    "[stderr] i:app > rolling back app in namespace NS to revision 1
    [stderr] i:app > ConfigMap/NS/a unchanged
    [stderr] i:app > resources are ready
    [stderr] i:app > Job/NS/check deleted
    [stderr] i:app > rolled back to revision 1
    [exit 0]"
  `);
  expect(await run("history app")).toMatchInlineSnapshot(`
    "[stdout] REVISION	TIME                	MODULE   	VERSION    	DIGEST 	OUTCOME  	DESCRIPTION
    [stdout] 1       	TIME	./objects	0.0.0-devel	unknown	succeeded	install
    [stdout] 2       	TIME	./objects	0.0.0-devel	unknown	failed   	upgrade: failed early due to stalled resources: [Job/NS/check status: 'Failed']
    [stdout] 3       	TIME	./objects	0.0.0-devel	unknown	succeeded	rollback to 1
    [exit 0]"
  `);
  expect((await json("history app")).data.at(-1)).toMatchInlineSnapshot(`
    {
      "current": true,
      "module": {
        "digest": "unknown",
        "name": "timoni.test/objects",
        "repository": "./objects",
        "version": "0.0.0-devel",
      },
      "operation": "rollback",
      "outcome": "succeeded",
      "restored": 1,
      "revision": 3,
      "time": "TIME",
    }
  `);
  expect(await run("rollback app 7")).toMatchInlineSnapshot(`
    "[stderr] "app" has no revision 7
    [stderr]   fix: "timoni history app" describes those that are kept: 1, 2, 3
    [exit 1]"
  `);
});

test("status --check takes a Job that its TTL has removed for done, and a pending Pod not", async () => {
  const { bed, exec, output, applying, ns } = await instanceShell();
  await output(applying([job(ns, "check", { ttlSecondsAfterFinished: 0 })]));
  await until(async () => (await names(bed, "Job", "batch/v1")).length === 0);
  expect((await exec("status app --check")).code).toBe(0);
  await output(`${applying([deployment(ns, "web", { outcome: "pending" })])} --wait=false`);
  expect((await exec("status app --check")).code).toBe(1);
});

test("status --check does not take a Job that failed, or never started, for one that its TTL removed", async () => {
  const { bed, exec, json, applying, ns } = await instanceShell();
  const brief = (name, outcome?) => job(ns, name, { outcome, ttlSecondsAfterFinished: 0 });
  const sets = { first: [brief("failing", "fail")], second: [brief("later")] };
  expect((await exec(applying(sets))).code).toBe(1);
  await until(async () => (await names(bed, "Job", "batch/v1")).length === 0);
  expect(await json("status app --check")).toMatchObject({
    code: 1,
    data: { ready: false, objects: [{ status: "NotFound" }, { status: "NotFound" }] },
  });
});

test("a damaged record does not hide the others", async () => {
  const { bed, exec, output, applying, ns } = await instanceShell();
  await output(applying([]));
  const damaged = secret(ns, "timoni.bad", { stringData: { instance: "{hunter2" } });
  damaged.metadata.labels = (await bed.get("v1", "Secret", "timoni.app")).metadata.labels;
  await bed.apply(damaged);
  const { code, stdout, stderr } = await exec("list");
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^app /m)]);
  expect(stderr).toContain("timoni.bad is not a readable instance record");
  expect(stderr).not.toContain("hunter2");
});
