import { expect, test } from "vitest";
import { bundleText, withData } from "../../bundle/support.js";
import { sandbox } from "../../support/sandbox.js";

const settings = (values: string) =>
  `module: url: "file://settings", namespace: "a"\nvalues: {${values}}\n`;
const producing = (...names: string[]) =>
  withData(
    "",
    `dependsOn: [], outputs: [{query: "k8s:v1:Service:a:s", for: {${names.map((it) => `${it}: "obj.a"`)}}}]`,
  );

function shop(instances: Record<string, string>, head = "") {
  return sandbox({
    module: ["objects", "settings"],
    files: { "b.cue": bundleText("shop", instances, head) },
  });
}

test("values are checked only with --modules, and then for all instances together", async () => {
  const shell = await shop({
    a: settings("replica: 1"),
    b: settings(""),
    c: settings('replicas: "x"'),
  });
  expect(await shell.run("bundle lint -f b.cue")).toMatchInlineSnapshot(`
    "[stderr] b:shop > i:a > instance is valid
    [stderr] b:shop > i:b > instance is valid
    [stderr] b:shop > i:c > instance is valid
    [stderr] b:shop > bundle is valid
    [exit 0]"
  `);
  expect(await shell.run("bundle vet -f b.cue --modules")).toMatchInlineSnapshot(`
    "[stderr] 2 instances are invalid:
    [stderr] build failed for a:
    [stderr] b.cue:6:10: values.replica: field not allowed
    [stderr]   fix: did you mean replicas?
    [stderr] build failed for c:
    [stderr] b.cue:12:10: values.replicas: conflicting values "x" and int (mismatched types string and int)
    [stderr]   see settings/config.cue:15:17, settings/config.cue:15:13, settings/timoni.cue:5:9
    [exit 1]"
  `);
});

test("--explain gives each value's origin", async () => {
  const shell = await shop({ a: settings('\ngreeting: "hi"\nreplicas: 2\n'), b: settings("") });
  const printed = await shell.output(
    "bundle vet -f b.cue --explain --instance a --set a.replicas=3",
  );
  expect(printed).toMatch(/^---\n# Instance: a\n/);
  expect(printed).toMatch(/greeting: hi +# b\.cue:7.*settings\/values\.cue/);
  expect(printed).toMatch(/replicas: 3 +# --set.*b\.cue:8/);
  expect(printed).not.toContain("Instance: b");
});

test("an instance depends on just the outputs that reach it, however they do", async () => {
  const head = `_db: {
	host: string @timoni(output:string:db.HOST)
	size: "1Gi"
}
_cache: _ @timoni(output:json:cache.SPEC)
_on: bool @timoni(output:bool:cache.ON)
`;
  const free = "dependsOn: []";
  const shell = await shop(
    {
      both: withData('v: "\\(_db.host)/\\(_cache.port)"', free),
      branch: withData('if _on {v: "1"}', free),
      neighbour: withData("v: bundle.instances.direct.values.sets.app[0].data.v", free),
      direct: withData('\nv: *"x" | string @timoni(output:string:db.HOST)\n', free),
      bystander: withData("v: _db.size", free),
      db: producing("HOST"),
      cache: producing("SPEC", "ON"),
    },
    head,
  );
  expect(await shell.run("bundle vet -f b.cue --graph")).toMatchInlineSnapshot(`
    "[stdout] flowchart TD
    [stdout]   i0["db"]
    [stdout]   i1["cache"]
    [stdout]   i2["both"]
    [stdout]   i3["branch"]
    [stdout]   i4["neighbour"]
    [stdout]   i5["direct"]
    [stdout]   i6["bystander"]
    [stdout]   i0 -->|outputs| i2
    [stdout]   i1 -->|outputs| i2
    [stdout]   i1 -->|outputs| i3
    [stdout]   i0 -->|outputs| i4
    [stdout]   i0 -->|outputs| i5
    [exit 0]"
  `);
});

test("--modules says which instances lack outputs, and checks them once they are given", async () => {
  const shell = await shop({
    db: producing("N"),
    app: settings("\nreplicas: int @timoni(output:number:db.N)\n"),
  });
  expect(await shell.run("bundle vet -f b.cue --modules")).toContain(
    "not checked against its module: they need db.N",
  );
  expect(await shell.run("bundle vet -f b.cue --modules --set-output db.N=-1")).toContain(
    "b.cue:8:1: values.replicas",
  );
});

test.each([
  [
    "an undeclared output",
    withData("\nv: string @timoni(output:string:db.HOTS)\n"),
    "b.cue:7:1: no instance has the output db.HOTS",
  ],
  [
    "an output's unknown type",
    withData("\nv: string @timoni(output:text:db.HOST)\n"),
    "unknown type 'text'",
  ],
  [
    "an output outside values",
    'module: url: "file://m"\nnamespace: string @timoni(output:string:db.HOST)\n',
    "only within an instance's values",
  ],
  [
    "an incomplete value beside an output",
    withData("\nv: string @timoni(output:string:db.HOST)\nw: string\n"),
    "data.w: incomplete value",
  ],
  [
    "a missing runtime value beside one",
    withData("\nv: string @timoni(output:string:db.HOST)\nw: string @timoni(runtime:string:W)\n"),
    "runtime value W is not set",
  ],
  [
    "a bad query",
    withData("", 'outputs: [{query: "v1:Service:a:s"}]'),
    "query must start with k8s",
  ],
  [
    "a bad gate",
    withData("", 'outputs: [{query: "k8s:v1:Service:a:s", ready: "object.ok"}]'),
    'ready in the outputs of app: reference "object" not found',
  ],
  [
    "an unknown dependency",
    withData("", 'dependsOn: ["bd"]'),
    'depends on "bd", which is not in the bundle',
  ],
  ["a cycle", withData("", 'dependsOn: ["app"]'), "dependency cycle: app -> app"],
])("%s is an error", async (_, app, message) => {
  const { code, stderr } = await (
    await shop({ db: producing("HOST"), app })
  ).exec("bundle vet -f b.cue");
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
});

test("instances of one namespace must agree on its metadata", async () => {
  const labelled = (value: string) => withData("", `namespaceMetadata: labels: mesh: "${value}"`);
  const shell = await shop({ a: labelled("on"), b: labelled("off") });
  expect(await shell.run("bundle vet -f b.cue")).toContain(
    "give namespace apps different values for mesh",
  );
});
