import { expect, onTestFinished, test } from "vitest";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { configMap } from "../support/bed/manifests.js";
import { sandbox } from "../support/sandbox.js";

async function setUp() {
  const bed = await testCluster();
  const shell = await sandbox({ env: bed.env });
  const build = async (values: unknown[], env = {}) => {
    const text = JSON.stringify({ runtime: { name: "r", values } }).replaceAll("NS", bed.namespace);
    shell.write({ "r.json": text });
    const transcript = await shell.run("runtime build -f r.json", { env });
    return transcript.replaceAll(bed.namespace, "ns").replaceAll(bed.server, "SERVER");
  };
  return { bed, build };
}

test("queries give text for every kind of result, and the later one wins", async () => {
  const { bed, build } = await setUp();
  await bed.apply(configMap(bed.namespace, "site", { host: "a.test", tier: "paid" }));
  const role = {
    apiVersion: "rbac.authorization.k8s.io/v1",
    kind: "ClusterRole",
    metadata: { name: `${uniqueName()}:a:b` },
  };
  await bed.apply(role);
  onTestFinished(async () => void (await bed.remove(role)));
  const site = {
    HOST: '"https://\\(obj.data.host)"',
    COUNT: "len(obj.data)",
    HALF: "len(obj.data) / 4",
    ON: 'obj.data.tier == "paid"',
    NONE: "null",
    ZONE: '*obj.data.zone | "none"',
    KEYS: "[for k, _ in obj.data {strings.ToUpper(k)}]",
    LAST: '"first"',
  };
  expect(
    await build([
      { query: "k8s:v1:ConfigMap:NS:site", for: site },
      { query: "k8s:v1:Namespace:NS", for: { LAST: "obj.metadata.name" } },
      { query: "k8s:v1:Namespace:ignored:NS", for: { PHASE: "obj.status.phase" } },
      {
        query: `k8s:${role.apiVersion}:ClusterRole:${role.metadata.name}`,
        for: { ROLE: "obj.kind" },
      },
      { query: "k8s:v1:ConfigMap:NS:absent", optional: true, for: { LAST: "obj.data.x" } },
    ]),
  ).toMatchInlineSnapshot(`
    "[stderr] r:r > COUNT: 2
    [stderr] r:r > HALF: 0.5
    [stderr] r:r > HOST: https://a.test
    [stderr] r:r > KEYS: ["HOST","TIER"]
    [stderr] r:r > LAST: ns
    [stderr] r:r > NONE: null
    [stderr] r:r > ON: true
    [stderr] r:r > PHASE: Active
    [stderr] r:r > ROLE: ClusterRole
    [stderr] r:r > ZONE: none
    [exit 0]"
  `);
});

test("only a Secret's data is decoded", async () => {
  const { bed, build } = await setUp();
  await bed.apply({
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name: "test" },
    stringData: { pass: "dGVzdA==" },
  });
  const wanted = {
    PASS: "obj.data.pass",
    NAME: "obj.metadata.name",
    TIER: '*obj.data.tier | "free"',
    ENCODED: '*obj.data.tier | "ZnJlZQ=="',
    ALL: "obj.data",
  };
  expect(await build([{ query: "k8s:v1:Secret:NS:test", for: wanted }])).toMatchInlineSnapshot(`
    "[stderr] r:r > ALL: {"pass":"dGVzdA=="}
    [stderr] r:r > ENCODED: free
    [stderr] r:r > NAME: test
    [stderr] r:r > PASS: dGVzdA==
    [stderr] r:r > TIER: free
    [exit 0]"
  `);
  const failure = await build([
    { query: "k8s:v1:Secret:NS:test", for: { X: "obj.data.pass + 1" } },
  ]);
  expect(failure).toContain("can't extract values from Secret/ns/test: X: invalid operands ***");
});

test("optional forgives only a missing object", async () => {
  const { bed, build } = await setUp();
  await bed.apply(configMap(bed.namespace, "site", { a: "b" }));
  const one = (query: string, optional = true, env = {}) =>
    build([{ query, optional, for: { X: "obj.data.x" } }], env);
  expect(await one("k8s:v1:ConfigMap:NS:absent")).toContain("no values defined");
  expect(await one("k8s:v1:ConfigMap:NS:absent", false)).toContain(
    "query error for absent: ConfigMap/ns/absent not found",
  );
  expect(await one("k8s:v1:ConfigMap:NS:site")).toContain(
    "can't extract values from ConfigMap/ns/site: X: undefined field: x",
  );
  expect(await one("k8s:v1:Nothing:NS:site")).toContain('no matches for kind "Nothing"');
  expect(await one("k8s:v1:ConfigMap:site")).toContain(
    "fix: write k8s:v1:ConfigMap:NAMESPACE:site",
  );
  const { env } = await bed.limitedUser([]);
  expect(await one("k8s:v1:ConfigMap:NS:site", true, env)).toMatch(
    /query error for site: .*forbidden/s,
  );
});

test("a declared cluster's context replaces --kube-context, even when it is empty", async () => {
  const bed = await testCluster();
  const shell = await sandbox({ env: bed.env });
  const values = `values: [{query: "k8s:v1:Namespace:${bed.namespace}", for: KIND: "obj.kind"}]`;
  const build = (clusters: string) => {
    const stdin = `runtime: {name: "r", ${values}, ${clusters}}`;
    return shell.run("runtime build -f - --kube-context other", { stdin });
  };
  expect(await build('clusters: a: {group: "g", kubeContext: ""}')).toContain(
    "c:a > KIND: Namespace",
  );
  expect(await build("")).toMatch(/other.*exit 1/s);
});
