import { expect, test } from "vitest";
import { names, secret, service, temporary, widget } from "../../deploy/support.js";
import { testCluster, until, writeKubeconfig } from "../../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../../support/bed/manifests.js";
import { instanceShell } from "./support.js";

test("install, upgrade and delete read as with Go Timoni", async () => {
  const { run, applying, ns } = await instanceShell({ create: false });
  const sets = { app: [deployment(ns, "web"), configMap(ns, "old")], test: [job(ns, "check")] };
  expect(await run(applying(sets))).toMatchInlineSnapshot(`
    "[stderr] i:app > building ./objects
    [stderr] i:app > using module timoni.test/objects version 0.0.0-devel
    [stderr] i:app > installing app in namespace NS
    [stderr] i:app > Namespace/NS created
    [stderr] i:app > applying app
    [stderr] i:app > ConfigMap/NS/old created
    [stderr] i:app > Deployment/NS/web created
    [stderr] i:app > resources are ready
    [stderr] i:app > applying test
    [stderr] i:app > Job/NS/check created
    [stderr] i:app > resources are ready
    [exit 0]"
  `);
  expect(await run(applying([deployment(ns, "web")]))).toMatchInlineSnapshot(`
    "[stderr] i:app > building ./objects
    [stderr] i:app > using module timoni.test/objects version 0.0.0-devel
    [stderr] i:app > upgrading app in namespace NS
    [stderr] i:app > Deployment/NS/web unchanged
    [stderr] i:app > resources are ready
    [stderr] i:app > Job/NS/check deleted
    [stderr] i:app > ConfigMap/NS/old deleted
    [exit 0]"
  `);
  expect(await run("delete app --dry-run")).toMatchInlineSnapshot(`
    "[stderr] i:app > Deployment/NS/web deleted (dry run)
    [exit 0]"
  `);
  expect(await run("uninstall app ./objects")).toMatchInlineSnapshot(`
    "[stderr] i:app > deleting 1 resource(s)...
    [stderr] i:app > Deployment/NS/web deleted
    [stderr] i:app > all resources have been deleted
    [exit 0]"
  `);
  expect(await run("delete app")).toMatchInlineSnapshot(`
    "[stderr] instance storage not found: there is no instance "app" in namespace NS
    [stderr]   fix: check the name and -n; "timoni list -A" shows all instances
    [exit 1]"
  `);
});

test("objects reach the server exactly as rendered", async () => {
  const { bed, output, write, ns } = await instanceShell();
  const definition = temporary(bed, widgetDefinition({ status: false }));
  const spec = { default: "on", enum: ["0644", "1e3"], big: "BIG", ["__proto__"]: { a: 1 } };
  const thing = widget(definition, ns, "w", { spec });
  const text = JSON.stringify({ values: { sets: { app: [definition, thing] } } });
  write({ "values.json": text.replace('"BIG"', "9007199254740993") });
  await output("apply app ./objects -f values.json");
  await bed.remove(thing);
  await output("rollback app 1");
  expect((await bed.api.send("GET", await bed.pathOf(thing))).text).toContain(
    '"spec":{"__proto__":{"a":1},"big":9007199254740993,"default":"on","enum":["0644","1e3"]}',
  );
});

test("--diff names each object, masks Secrets, and exits 0, 1 or 2", async () => {
  const { bed, run, exec, output, applying, ns } = await instanceShell();
  const password = (value) => secret(ns, "db", { stringData: { user: "admin", password: value } });
  const before = [configMap(ns, "old", { a: "1" }), password("hunter1")];
  await output(applying(before));
  expect(await exec(`${applying(before)} --diff`)).toMatchObject({ code: 0, stdout: "" });

  const copy = { "kubectl.kubernetes.io/last-applied-configuration": '{"password":"hunter0"}' };
  await bed.patch(password(), { metadata: { annotations: copy } });
  const after = [password("hunter2"), secret(ns, "new", { data: { key: btoa("hunter3") } })];
  const drifted = await run(`${applying(after)} --diff`);
  expect(drifted.replace(/plan: \w+/, "plan: ID")).toMatchInlineSnapshot(`
    "[stderr] i:app > building ./objects
    [stderr] i:app > using module timoni.test/objects version 0.0.0-devel
    [stderr] i:app > Secret/NS/db configured (server dry run)
    [stdout] # Secret/NS/db configured
    [stdout]
    [stdout] metadata
    [stdout] - one map entry removed:
    [stdout] annotations:
    [stdout]   kubectl.kubernetes.io/last-applied-configuration: '***'
    [stdout]
    [stdout] data.password
    [stdout] ± value change
    [stdout] - *** (before)
    [stdout] + *** (after)
    [stdout]
    [stderr] i:app > Secret/NS/new created (server dry run)
    [stdout] # Secret/NS/new created
    [stdout]
    [stdout] + apiVersion: v1
    [stdout] + data:
    [stdout] +   key: '***'
    [stdout] + kind: Secret
    [stdout] + metadata:
    [stdout] +   labels:
    [stdout] +     instance.timoni.sh/name: app
    [stdout] +     instance.timoni.sh/namespace: NS
    [stdout] +   name: new
    [stdout] +   namespace: NS
    [stdout]
    [stderr] i:app > ConfigMap/NS/old deleted (server dry run)
    [stdout] # ConfigMap/NS/old deleted
    [stdout]
    [stdout] - apiVersion: v1
    [stdout] - data:
    [stdout] -   a: "1"
    [stdout] - kind: ConfigMap
    [stdout] - metadata:
    [stdout] -   labels:
    [stdout] -     instance.timoni.sh/name: app
    [stdout] -     instance.timoni.sh/namespace: NS
    [stdout] -   name: old
    [stdout] -   namespace: NS
    [stdout]
    [stderr] 1 to create, 1 to change, 1 to delete
    [stderr]   app: ConfigMap/NS/old deleted
    [stderr] plan: ID
    [exit 1]"
  `);
  const { stdout } = await exec(`${applying(after)} --diff -o json`);
  for (const n of [0, 1, 2, 3])
    expect(stdout).not.toMatch(RegExp(`hunter${n}|${btoa(`hunter${n}`)}`));
  expect((await exec(`${applying(after)} --dry-run`)).code).toBe(0);

  const typo = applying([service(ns, "web", { type: "Typo" })]);
  expect((await exec(`${typo} --diff`)).code).toBe(2);
  expect((await exec(`${typo} --dry-run`)).code).toBe(1);
  expect((await exec("apply app ./nowhere --diff")).code).toBe(2);
});

test("an immutable field is drift under --diff, and a refusal under --dry-run", async () => {
  const { run, exec, output, applying, ns } = await instanceShell();
  const frozen = (a) => applying([{ ...configMap(ns, "x", { a }), immutable: true }]);
  await output(frozen("1"));
  expect(await run(`${frozen("2")} --dry-run`)).toMatchInlineSnapshot(`
    "[stderr] i:app > building ./objects
    [stderr] i:app > using module timoni.test/objects version 0.0.0-devel
    [stderr] i:app > ConfigMap/NS/x immutable (server dry run) - ConfigMap "x" is invalid: data: Forbidden: field is immutable when \`immutable\` is set; --force would recreate it
    [stderr] the server refused 1 object(s) in the dry run
    [exit 1]"
  `);
  expect(await exec(`${frozen("2")} --diff`)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("data.a\n± value change\n- 1\n+ 2\n"),
  });
  expect(await run(`${frozen("2")} --force`)).toContain(
    "ConfigMap/NS/x created - recreated, since it cannot be changed in place",
  );
});

test("--rollback-on-failure says what it did, and exits 1", async () => {
  const { run, json, output, applying, ns } = await instanceShell();
  await output(applying([configMap(ns, "a", { n: "1" })]));
  const sets = {
    app: [configMap(ns, "a", { n: "2" })],
    test: [job(ns, "check", { outcome: "fail" })],
  };
  const line = `${applying(sets)} --rollback-on-failure`;
  expect(await run(line)).toMatch(
    /rolling back app in namespace NS to revision 1\n[^]*Job\/NS\/check deleted\n[^]*failed early[^]*rolled back to revision 1\n[^]*\[exit 1\]/,
  );
  expect(await json(line)).toMatchObject({
    code: 1,
    data: {
      outcome: "failed",
      revision: 4,
      error: { code: "WAIT_FAILED" },
      rollback: {
        restored: 3,
        revision: 5,
        objects: [{ action: "configured" }, { action: "deleted" }],
      },
    },
  });
});

test("-o json gives one document with the error, however early a command fails", async () => {
  const { json, exec, applying, ns } = await instanceShell();
  const failed = (code, error = expect.any(String)) => ({
    code,
    data: { outcome: "failed", error: expect.objectContaining({ code: error }) },
  });
  expect(await json("apply app ./nowhere")).toEqual(failed(1));
  expect(await json("apply app ./nowhere --diff")).toEqual(failed(2));
  expect(await json("apply app")).toEqual(failed(1));
  expect(await json("list --kube-context nowhere")).toEqual(failed(1));
  for (const command of ["delete", "status", "history", "rollback"]) {
    expect(await json(`${command} app`)).toEqual(failed(1, "INSTANCE_NOT_FOUND"));
  }
  expect((await json(applying({ app: 1 }))).data.error.problems).toEqual([
    expect.stringContaining("values.json:1:"),
  ]);
  const typo = applying([service(ns, "web", { type: "Typo" })]);
  expect(await json(`${typo} --dry-run`)).toMatchObject(failed(1, "DRY_RUN_REFUSED"));
  expect((await exec("status app -o yaml")).stdout).toContain("outcome: failed\n");
  expect((await exec("status app")).stdout).toBe("");
  expect((await exec("build app ./nowhere -o json")).stdout).toBe("");
});

test("-o json describes an apply and a delete", async () => {
  const { json, applying, ns } = await instanceShell();
  expect(await json(applying([configMap(ns, "a")]))).toMatchInlineSnapshot(`
    {
      "code": 0,
      "data": {
        "changed": true,
        "drift": true,
        "dryRun": false,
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
            "action": "created",
            "apiVersion": "v1",
            "kind": "ConfigMap",
            "name": "a",
            "namespace": "NS",
          },
        ],
        "operation": "install",
        "outcome": "succeeded",
        "revision": 1,
      },
    }
  `);
  expect(await json("delete app")).toMatchInlineSnapshot(`
    {
      "code": 0,
      "data": {
        "dryRun": false,
        "name": "app",
        "namespace": "NS",
        "objects": [
          {
            "action": "deleted",
            "apiVersion": "v1",
            "kind": "ConfigMap",
            "name": "a",
            "namespace": "NS",
          },
        ],
        "operation": "delete",
        "outcome": "succeeded",
      },
    }
  `);
});

test("the module's health checks decide the wait, and later the status", async () => {
  const { bed, exec, run, applying, ns } = await instanceShell();
  const definition = temporary(bed, widgetDefinition());
  const thing = widget(definition, ns, "w");
  let log = "";
  const line = applying([definition, thing], { phased: [definition.spec.group] });
  const applied = exec(line, { onLog: (text) => (log += text) });
  await until(() => log.includes(`to become ready: Widget/${ns}/w InProgress`));
  await bed.setStatus(thing, { phase: "Up" });
  expect((await applied).code).toBe(0);
  expect((await exec("status app --check")).code).toBe(0);
  await bed.setStatus(thing, { phase: "Broken" });
  expect(await run("status app --check")).toMatch(/Widget\/NS\/w Failed[^]*\[exit 1\]/);
  expect((await exec("status app")).code).toBe(0);
});

test("an instance where Go Timoni would have looked is not installed a second time", async () => {
  const { bed, run, output, applying, ns } = await instanceShell();
  const other = await testCluster();
  const env = { KUBECONFIG: writeKubeconfig({ ambient: bed, chosen: other }) };
  const line = `${applying([])} --kube-context chosen`;
  await output(applying([configMap(ns, "a")]));
  expect(await run(line, { env })).toContain(`fix: pass -n NS for that instance`);
  expect(await names(other, "Secret")).toEqual([]);
  await output(`${applying([])} --kube-context chosen -n ${other.namespace}`, { env });
  expect(await run(line, { env })).toContain(`upgrading app in namespace ${other.namespace}`);
});

test.each([
  ["apply app", "name and module are required"],
  ["apply My_App ./objects", '"My_App" is not a valid instance name'],
  ["apply app ./objects -n a,b", '"a,b" is not a valid namespace'],
  ["apply app ./objects --history-max=-1", "expected 0 or more"],
  ["delete", "name is required"],
  ["delete app other", 'delete takes one instance, and "other" is not a module'],
  ["delete app --dry-run false", "a boolean flag takes its value after ="],
  ["rollback app last", '"last" is not a revision'],
  ["list --bundle a,b", '"a,b" is not a valid bundle name'],
  ["inspect values", "instance name is required"],
  ["history app", "instance storage not found"],
])("%s is refused", async (line, message) => {
  const { exec } = await instanceShell({ create: false });
  expect(await exec(line)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
