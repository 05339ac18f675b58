import { expect, test } from "vitest";
import { objectsIn } from "../../../../compare/support/same-objects.mjs";
import { build } from "../../../../src/index.js";
import { bundleText } from "../../../bundle/support.js";
import { testCluster } from "../../../support/bed/index.js";
import { sourceShell, typesChart } from "../support.js";

async function typesShell(files = {}, env = {}) {
  const shell = await sourceShell({ files: { ...typesChart("c"), ...files }, env });
  const valuesIn = (text) => objectsIn(text).find(({ kind }) => kind === "ConfigMap").data.all;
  const built = async (line, run?) => valuesIn(await shell.output(`build app c ${line}`, run));
  return { ...shell, valuesIn, built };
}

test.each([
  { line: "--set a=1,b=x\\,y,c={1,z}" },
  { line: "--set-literal a=x,y --set-string b=1,a=2 --set b=3,c=4 --set-json c=5,d=6" },
  { line: "-f v --set l[1].b=2,l[0].a=", file: "l: [{a: 1}, {a: 1}]" },
  {
    line: "-f v --set l[0][1]=x,l[1].a=y,l[3][0][1]=z,e[1]=1,f[0][0]=2,g[0].a=3",
    file: "l: [null, null, null, null]\ne: []\nf: []\ng: []",
  },
  { line: "-f v", file: 'l: [\n"a",\n"b"\n]\nm:\n  x: {\n    "a": 1\n}\n' },
  { line: "-f v", file: 'm:\n  x: "one\n  two"# note\nk: 1\nk: 2\n---\nm: {on: off}\n' },
])("$line means what it means in the real helm", async ({ line, file = "" }) => {
  const { built, program, valuesIn } = await typesShell({ v: file });
  expect(await built(line)).toBe(valuesIn(await program("helm", `template app c ${line}`)));
});

test.each([
  ["--set a=x,y", "( a=string:x,y )"],
  ['--set m."a.b/c"=1', "( m=( a.b/c=int64:1 ) )"],
  ["--set a=1 --set a.b=2,c=3", "( a=( b=int64:2 ) c=int64:3 )"],
  ["--set-literal l[0]=x --unset l[0] --set-json l[1]=2", "( l=[ null float64:2 ] )"],
])("%s has a meaning of our own", async (line, values) => {
  expect(await (await typesShell()).built(line)).toBe(values);
});

test("stdin may hold YAML that looks like CUE, or CUE, or a flag's file", async () => {
  const { built } = await typesShell();
  expect(await built("-f -", { stdin: "l: [\nyes\n]\n" })).toBe("( l=[ bool:true ] )");
  expect(await built("-f -", { stdin: "values: {\n\ta: 1 + 1\n}\n" })).toBe("( a=float64:2 )");
  expect(await built("--set-file a=-", { stdin: "1" })).toBe("( a=string:1 )");
});

test("each value keeps its origin, also in YAML that only Helm reads", async () => {
  const { output, run } = await typesShell({
    "c/values.yaml": "k: 1\nk: 2\nl: [\nx\n]\n",
    "v.yaml": "base: &b {p: 1}\nm:\n  <<: *b\n  on: 2\n---\nl: [a,\nb]\n",
    "bad.yaml": "a: 1\nb: [\n",
  });
  expect(await output("mod show values c --explain -f v.yaml --set l[1]=c,m.p=1"))
    .toMatchInlineSnapshot(`
      "base:
        p: 1 # v.yaml:1
      k: 2 # default at c/values.yaml:2
      l:
        - a # v.yaml:6, overrides "x" (default at c/values.yaml:4)
        - c # --set l[1], overrides "b" (v.yaml:7)
      m:
        p: 1 # --set m.p, overrides 1 (v.yaml:1)
        "true": 2 # v.yaml:4
      "
    `);
  expect(await run("build app c -f bad.yaml")).toMatch(/bad.yaml:\d+:\d+: invalid YAML/);
});

test("a null in a list, and an empty list, keep their origin past another --set", async () => {
  const { output } = await typesShell({ "v.yaml": "e: []\nk: [null]\nl: [null, 1]\n" });
  expect(await output("mod show values c --explain -f v.yaml --set l[1]=2")).toBe(
    "e: [] # v.yaml:1\nk:\n  - null # v.yaml:2\nl:\n  - null # v.yaml:3\n  - 2 # --set l[1], overrides 1 (v.yaml:3)\n",
  );
});

test.each(["", "z: 1\n---\n"])(
  "an error in a file is not put on a line that Helm reads: %j",
  async (before) => {
    const text = `${before}m:\n  x: "one\n  two"\na: 1\nb: made-up: 2\n`;
    const shown = await (await typesShell({ "v.yaml": text })).run("build app c -f v.yaml");
    expect(shown).toContain(
      `v.yaml:${before ? 7 : 5}: invalid YAML: mapping values are not allowed`,
    );
    expect(shown).not.toContain("made-up");
  },
);

test("a repeated build takes its values from the cache, and starts no engine", async () => {
  const { built } = await typesShell({ "v.yaml": "l: [1, 2]\n" });
  const line = "-f v.yaml --set l[1]=3";
  const engine = { call: () => Promise.reject(new Error("the engine was called")), warm() {} };
  expect([await built(line), await built(line, { engine })]).toEqual(
    Array(2).fill("( l=[ float64:1 int64:3 ] )"),
  );
});

test("a bundle's flags and the plugin's parameters go to each chart", async () => {
  const instance = 'module: url: "file://c", namespace: "ns"';
  const { output } = await typesShell({
    "b.cue": bundleText("b", { x: instance, y: instance.replace('"ns"', '"other"') }),
  });
  const all = async (line, run?) =>
    objectsIn(await output(line, run)).flatMap(({ data }) => data?.all ?? []);
  expect(
    await all(
      "bundle build -f b.cue --set x.a=1,y.b={2} --set-string y.c=3 --set-literal x.d=,y.e=4",
    ),
  ).toEqual(["( a=int64:1 d=string:,y.e=4 )", "( b=[ int64:2 ] c=string:3 )"]);
  const parameters = [
    { name: "files", array: ["b.cue"] },
    { name: "set", map: { "x.dn": "dc=a,y.dc=b", "y.l": "{1,2}" } },
    { name: "set-string", map: { "x.n": "1" } },
    { name: "set-literal", map: { "y.t": "a\\b" } },
  ];
  const env = { ARGOCD_APP_SOURCE_PATH: ".", ARGOCD_APP_PARAMETERS: JSON.stringify(parameters) };
  expect(await all("argocd generate", { env })).toEqual([
    "( dn=string:dc=a,y.dc=b n=string:1 )",
    "( l=[ int64:1 int64:2 ] t=string:a\\b )",
  ]);
});

test("in the library, a bigint is an int64", async () => {
  const { dir: cwd, env } = await typesShell();
  const { objects } = await build({ name: "a", module: "c", values: { a: 1, b: 1n }, cwd, env });
  expect(objects[0].data.all).toBe("( a=float64:1 b=int64:1 )");
});

test.each(["", ",password=73914628"])(
  "numbers keep their types through the record, a rollback and inspect values%s",
  async (secret) => {
    const bed = await testCluster();
    const file = "f: 1000000\nbig: 1234567890123456789\nl: [1000000, 1]\n";
    const { output, write, built } = await typesShell({ "v.yaml": file }, bed.env);
    const live = async () => (await bed.get("v1", "ConfigMap", "a")).data.all;
    await output(`apply app c -f v.yaml --set i=1000000,l[1]=-2000000${secret}`);
    const first = await live();
    expect(first).toContain(
      "big=float64:1.2345678901234568e+18 f=float64:1e+06 i=int64:1000000 l=[ float64:1e+06 int64:-2000000 ]",
    );
    await output("apply app c --reuse-values --set z=1");
    expect(await live()).toBe(first.replace(/\)$/, "z=int64:1 )"));
    const masked = await output("inspect values app --mask-secrets");
    expect([masked.includes("73914628"), masked.includes("i: 1000000")]).toEqual([false, true]);
    await output("rollback app 1");
    await output("apply app c --reuse-values");
    expect(await live()).toBe(first);
    write({ "saved.cue": await output("inspect values app") });
    expect(await built("-f saved.cue")).toBe(first);
  },
);

test("a number in CUE that states no type, as in an older record, renders as it did", async () => {
  const { built } = await typesShell({ "v.cue": "values: {a: 1000000, b: 1234567890123456789}" });
  expect(await built("-f v.cue")).toBe("( a=float64:1e+06 b=int64:1234567890123456789 )");
});
