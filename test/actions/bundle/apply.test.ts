import { expect, test } from "vitest";
import { bundleBed, bundleText, captures, holding } from "../../bundle/support.js";
import { testCluster, until, writeKubeconfig } from "../../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../../support/bed/manifests.js";

const free = "dependsOn: []";
const one = (ns: string, name: string, more = "", data = {}) =>
  holding(ns, [configMap(ns, name, data)], more);
const failing = (ns: string, more = "") => holding(ns, [job(ns, "bad", { outcome: "fail" })], more);

test("instances without dependsOn go one after another, and the records are Go Timoni's", async () => {
  const { ns, name, write, exec, record } = await bundleBed();
  write({ db: one(ns, "db"), app: one(ns, "app") });
  expect((await exec("apply")).stderr.replace(/in \d+s/, "in 1s")).toMatchInlineSnapshot(`
    "b:shop > applying 2 instance(s)
    b:shop > i:db > applying module timoni.test/objects version 0.0.0-devel
    b:shop > i:db > installing db in namespace ns
    b:shop > i:db > ConfigMap/ns/db created
    b:shop > i:db > resources are ready
    b:shop > i:app > applying module timoni.test/objects version 0.0.0-devel
    b:shop > i:app > installing app in namespace ns
    b:shop > i:app > ConfigMap/ns/app created
    b:shop > i:app > resources are ready
    b:shop > applied successfully in 1s
    "
  `);
  expect((await record("app")).metadata.labels["bundle.timoni.sh/name"]).toBe(name);
});

test("a fleet goes from staging to production, and a failure in staging leaves production untouched", async () => {
  const { bed: staging, ns, name, shell, write, exec } = await bundleBed();
  const production = await testCluster({ name: "second", namespace: ns });
  const guard = await production.proxy();
  shell.env.KUBECONFIG = writeKubeconfig({ prod: guard, stage: staging });
  await staging.apply(configMap(ns, "site", { host: "staging.test" }));
  await production.apply(configMap(ns, "site", { host: "production.test" }));
  shell.write({
    "r.cue": `runtime: {
      name: "fleet"
      clusters: eu: {group: "staging", kubeContext: "stage"}
      clusters: us: {group: "production", kubeContext: "prod"}
      values: [{query: "k8s:v1:ConfigMap:${ns}:site", for: HOST: "obj.data.host"}]
    }`,
  });
  const head =
    "_host: string @timoni(runtime:string:HOST)\n_at: string @timoni(runtime:string:TIMONI_CLUSTER_NAME)\n";
  const web = (release: string) => one(ns, "web", "", { host: "«_host»", at: "«_at»", release });
  const state = async (on) =>
    Object.values((await on.get("v1", "ConfigMap", "web"))?.data ?? {}).join(" ");

  write({ web: web("1") }, head);
  const first = await exec("apply -r r.cue --runtime-from-env", { env: { HOST: "weaker" } });
  expect(captures(first.stderr, /(c:\w+ > applying 1.*)/g)).toEqual([
    "c:eu > applying 1 instance(s) on staging",
    "c:us > applying 1 instance(s) on production",
  ]);
  expect([await state(staging), await state(production)]).toEqual([
    "eu staging.test 1",
    "us production.test 1",
  ]);

  write({ web: web("2"), migrate: failing(ns) }, head);
  const preview = await exec("apply -r r.cue --diff");
  expect([preview.code, preview.stderr.trim().split("\n").at(-2)]).toEqual([
    1,
    "drift detected in web on eu, migrate on eu, web on us, migrate on us",
  ]);
  const requests = guard.requests.length;
  const second = await exec("apply -r r.cue -o json");
  expect([second.code, guard.requests.length]).toEqual([1, requests]);
  expect(second.stderr).toMatch(/cluster eu: 1 of 2 instance\(s\) failed:.*not started on us\n$/s);
  expect(JSON.parse(second.stdout).clusters.map((it) => `${it.cluster} ${it.outcome}`)).toEqual([
    "eu failed",
    "us skipped",
  ]);
  expect([await state(staging), await state(production)]).toEqual([
    "eu staging.test 2",
    "us production.test 1",
  ]);

  const rollback = await exec("rollback -r r.cue");
  expect(rollback.stderr).toContain("c:us > the last run changed nothing on this cluster");
  expect([await state(staging), await state(production)]).toEqual([
    "eu staging.test 1",
    "us production.test 1",
  ]);

  expect((await shell.exec(`bundle status ${name} -r r.cue --check`)).code).toBe(0);
  expect((await exec("delete -r r.cue --runtime-group production")).code).toBe(0);
  expect([await state(staging), await state(production)]).toEqual(["eu staging.test 1", ""]);
});

test("nothing is written unless every instance builds, validates and is the bundle's", async () => {
  const { bed, ns, shell, write, exec, record } = await bundleBed();
  const proxy = await bed.proxy();
  const refused = async (last: Record<string, string>) => {
    write({ first: one(ns, "first"), ...last });
    const { code, stderr } = await exec("apply", { env: proxy.env });
    expect([code, proxy.requests.filter(({ method }) => method !== "GET")]).toEqual([1, []]);
    return stderr;
  };
  expect(await refused({ last: holding(ns, [1]) })).toContain("build failed for last");
  expect(await refused({ last: 'module: url: "file://absent", namespace: "a"' })).toContain(
    "module not found",
  );
  expect(await refused({ a_b: one(ns, "x") })).toContain(
    'b.cue:6:3: "a_b" is not a valid instance name',
  );
  const crd = widgetDefinition();
  crd.spec.versions[0].schema.openAPIV3Schema = { type: "object", required: ["spec"] };
  const widget = {
    apiVersion: `${crd.spec.group}/v1`,
    kind: "Widget",
    metadata: { name: "w", namespace: ns },
  };
  expect(await refused({ crds: holding(ns, [crd]), last: holding(ns, [widget]) })).toContain(
    "1 invalid custom resource",
  );

  shell.write({ "other.cue": bundleText(ns, { theirs: one(ns, "theirs") }) });
  await shell.output("bundle apply -f other.cue");
  await shell.output("apply alone objects");
  const taken = { theirs: one(ns, "theirs"), alone: one(ns, "alone") };
  expect(await refused(taken)).toMatchInlineSnapshot(`
    "instance ownership conflict encountered. Conflict: instance "theirs" exists and is managed by another bundle "ns"; instance "alone" exists and is not managed by any bundle; 
      fix: apply with --overwrite-ownership to take it over
    "
  `);
  expect((await exec("apply --overwrite-ownership")).code).toBe(0);
  expect((await record("theirs")).metadata.labels["bundle.timoni.sh/name"]).not.toBe(ns);
});

test("a failure stops its dependants and lets a running instance finish", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  write({
    slow: holding(ns, [deployment(ns, "slow", { outcome: "pending" })], free),
    bad: failing(ns, free),
    child: one(ns, "child", 'dependsOn: ["bad"]'),
    heir: one(ns, "heir", 'dependsOn: ["slow"]', { a: "b" }),
    last: one(ns, "last"),
  });
  let log = "";
  const run = exec("apply", { onLog: (text) => (log += text) });
  await until(() => log.includes("i:bad > failed early"));
  const pod = await until(async () =>
    (await bed.list("v1", "Pod")).find((it) => it.metadata.labels.app === "slow"),
  );
  await bed.patch(
    { ...pod, apiVersion: "v1", kind: "Pod" },
    { metadata: { annotations: { "bed.timoni.test/outcome": "ready" } } },
  );
  const { code, stderr } = await run;
  expect([code, stderr.trim().split("\n").slice(-3)]).toEqual([
    1,
    ["applied: slow, heir", "failed: bad", "skipped: child, last"],
  ]);
  expect(stderr).toContain("i:child > warning: skipped: it waits for bad, which failed");
  expect(await data("heir")).toEqual({ a: "b" });
});

test("--concurrency 1 never has two instances under way", async () => {
  const { ns, write, exec } = await bundleBed();
  write({ a: one(ns, "a", free), b: one(ns, "b", free), c: one(ns, "c", free) });
  const { stderr } = await exec("apply --concurrency 1");
  expect(captures(stderr, /i:(\w) >/g).join("")).toMatch(/^a+b+c+$/);
});

test("--diff exits 1 on drift, 0 without and 2 on a refusal, and goes through all instances", async () => {
  const { ns, write, exec, record } = await bundleBed();
  write({ a: one(ns, "a", "", { v: "1" }), b: one(ns, "b") });
  expect([
    (await exec("apply --dry-run")).code,
    (await exec("apply --diff")).code,
    await record("a"),
  ]).toEqual([0, 1, undefined]);
  await exec("apply");
  expect(await exec("apply --diff")).toMatchObject({ code: 0, stdout: "" });
  write({ a: one(ns, "a", "", { v: "2" }), b: one(ns, "b") });
  const drifted = await exec("apply --diff");
  expect({ ...drifted, stderr: drifted.stderr.replace(/plan: \w+/, "plan: ID") })
    .toMatchInlineSnapshot(`
    {
      "code": 1,
      "stderr": "b:shop > applying 2 instance(s) (server dry run)
    b:shop > i:a > applying module timoni.test/objects version 0.0.0-devel
    b:shop > i:a > ConfigMap/ns/a configured (server dry run)
    b:shop > i:b > applying module timoni.test/objects version 0.0.0-devel
    b:shop > i:b > ConfigMap/ns/b unchanged (server dry run)
    1 to change, 1 unchanged
    drift detected in a
    plan: ID
    ",
      "stdout": "# ConfigMap/ns/a configured

    data.v
    ± value change
    - 1
    + 2

    ",
    }
  `);
  write({ a: one(ns, "a", "", { "no key": "2" }), b: one(ns, "b") });
  const refused = await exec("apply --diff");
  expect([refused.code, (await exec("apply --dry-run")).code]).toEqual([2, 1]);
  expect(refused.stderr).toContain("i:b > ConfigMap/ns/b unchanged");
});

test("instances that left are warned of, and pruned last and only after success", async () => {
  const { ns, write, exec, record } = await bundleBed();
  write({ kept: one(ns, "kept"), db: one(ns, "db"), app: one(ns, "app") });
  await exec("apply");
  write({ kept: one(ns, "kept"), bad: failing(ns) });
  expect((await exec("apply --instance kept")).stderr).toContain(
    "no longer in the bundle, but still installed: ns/db, ns/app",
  );
  expect((await exec("apply --prune-instances --instance kept")).stderr).toContain(
    "cannot be combined",
  );
  expect((await exec("apply --prune-instances")).code).toBe(1);
  write({});
  expect((await exec("apply --prune-instances")).stderr).toContain("would delete all 4");
  write({ kept: one(ns, "kept") });
  expect((await exec("apply --prune-instances --diff")).code).toBe(1);
  expect(await record("db")).toBeDefined();
  const { code, stderr } = await exec("apply --prune-instances");
  expect([code, await record("db")]).toEqual([0, undefined]);
  expect(captures(stderr, /(?:deleting instance|upgrading) (\w+)/g)).toEqual([
    "kept",
    "app",
    "bad",
    "db",
  ]);
});

test("--rollback-on-failure undoes, in reverse, all that the run changed", async () => {
  const { ns, write, exec, data, record } = await bundleBed();
  write({ a: one(ns, "a", "", { v: "1" }), same: one(ns, "same") });
  await exec("apply");
  write({
    a: one(ns, "a", "", { v: "2" }),
    same: one(ns, "same"),
    fresh: one(ns, "fresh"),
    bad: failing(ns),
  });
  const { code, stderr } = await exec("apply --rollback-on-failure");
  expect([code, captures(stderr, /i:(\w+) > rolling back/g)]).toEqual([1, ["bad", "fresh", "a"]]);
  expect(stderr).toContain("rolled back: a, fresh, bad");
  expect([await data("a"), await record("fresh"), await record("bad")]).toEqual([
    { v: "1" },
    undefined,
    undefined,
  ]);
  expect((await exec("history")).stdout).toContain("a 1 -> 2 (rolled back)");
});

test("the namespace has its metadata from the start, whichever instance creates it", async () => {
  const { bed, ns, write, exec } = await bundleBed({ create: false });
  const metadata =
    'namespaceMetadata: {labels: "istio-injection": "enabled", annotations: team: "web"}';
  write({ first: one(ns, "first"), second: one(ns, "second", metadata) });
  await exec("apply --instance first");
  expect((await bed.api.get(`/api/v1/namespaces/${ns}`)).metadata).toMatchObject({
    labels: { "istio-injection": "enabled" },
    annotations: { team: "web" },
  });
});

test("a user with rights in one namespace can apply and prune there", async () => {
  const { bed, ns, write, exec, record } = await bundleBed();
  const { env } = await bed.limitedUser();
  write({ a: one(ns, "a"), b: one(ns, "b") });
  expect((await exec("apply", { env })).code).toBe(0);
  write({ a: one(ns, "a") });
  expect([(await exec("apply --prune-instances", { env })).code, await record("b")]).toEqual([
    0,
    undefined,
  ]);
});
