import { expect, test } from "vitest";
import { selectClusters } from "../../src/runtime/load.js";
import { sandbox } from "../support/sandbox.js";

const clusters = [
  { name: "eu", group: "staging" },
  { name: "US", group: "production" },
  { name: "ap", group: "production" },
];

test.each([
  [{}, "eu US ap"],
  [{ cluster: "", group: "*" }, "eu US ap"],
  [{ cluster: "us" }, "US"],
  [{ group: "PRODUCTION" }, "US ap"],
])("the selectors %j choose %s", (selectors, names) => {
  const selected = selectClusters({ name: "r", clusters, queries: [] }, selectors);
  expect(selected.map(({ name }) => name).join(" ")).toBe(names);
});

test.each([{ cluster: "e*" }, { cluster: "eu,ap" }, { cluster: "eu", group: "production" }])(
  "the selectors %j choose none",
  (selectors) => {
    expect(() => selectClusters({ name: "r", clusters, queries: [] }, selectors)).toThrow(
      "no cluster found",
    );
  },
);

async function build(text: string | Uint8Array, name = "r.cue") {
  return (await sandbox({ files: { [name]: text } })).run(`runtime build -f ${name}`);
}

test("a runtime without queries needs no kubeconfig, however it was saved", async () => {
  const text =
    "\ufeff---\r\nruntime:\r\n  name: fleet\r\n  clusters:\r\n    z: {group: g, kubeContext: z}\r\n    a: {group: g, kubeContext: a}\r\n";
  expect(await build(Buffer.from(text, "utf16le"), "R.YAML")).toMatchInlineSnapshot(`
    "[stderr] r:fleet > c:z > no values defined
    [stderr] r:fleet > c:a > no values defined
    [exit 0]"
  `);
});

test("what breaks the schema is warned of, and the runtime still works", async () => {
  const text =
    'runtime: {\napiVersion: "v1"\nname: "fleet"\nclusters: eu: {group: "g", kubeContext: "eu", zone: "a"}\n}';
  expect(await build(text)).toMatchInlineSnapshot(`
    "[stderr] warning: r.cue:2:13: the runtime breaks its schema: runtime.apiVersion: conflicting values "v1alpha1" and "v1"
    [stderr] warning: r.cue:4:47: the runtime breaks its schema: runtime.clusters.eu.zone: field not allowed
    [stderr]   fix: remove it; the fields here are group, kubeContext, urls, variables
    [stderr] r:fleet > c:eu > no values defined
    [exit 0]"
  `);
  expect(await build('runtime: {name: "r", clusters: eu: group: "g"}')).toMatch(
    /warning: .*kubeContext.*required.*exit 0/s,
  );
});

test.each([
  ["runtime: {}", "lookup runtime.name failed"],
  [
    'runtime: name: "a"\nruntime: name: "b"',
    "failed to parse runtime:\n[stderr] r.cue:1:16: runtime.name: conflicting",
  ],
  ['runtime: {name: "r", values: {}}', "values decoding failed"],
  ['runtime: {name: "r", values: [{query: string}]}', "values decoding failed: query must be"],
  [
    'runtime: {name: "r", values: [{query: "k8s:v1:A:b", optional: "yes"}]}',
    "optional must be true or false",
  ],
  [
    'runtime: {name: "r", values: [{query: "k8s:v1:A:b", for: A: 1}]}',
    "the expression of A must be",
  ],
  ['runtime: {name: "r", values: [{query: "k8s:v1:A"}]}', "invalid number of parts"],
  ['runtime: {name: "r", clusters: ["eu"]}', "runtime.clusters must map names to clusters"],
])("%s is an error", async (text, message) => {
  const transcript = await build(text);
  expect(transcript).toContain(message);
  expect(transcript).toMatch(/\[exit 1]$/);
});

test("a runtime must be given", async () => {
  expect(await (await sandbox()).run("runtime build")).toContain("no runtime provided with -f");
});

test.each([
  ['clusters: eu: {group: "g", kubecontext: "eu"}', "kubeContext"],
  ['clusters: eu: {group: "g", context: "eu"}', "kubeContext"],
  ['cluster: eu: {group: "g", kubeContext: "eu"}', "clusters"],
  ["value: []", "values"],
])("a misspelt key is refused: %s", async (text, meant) => {
  expect(await build(`runtime: {name: "r", ${text}}`)).toMatch(
    new RegExp(`r.cue:1:.*the unknown key.*fix: write ${meant}\\n.exit 1`, "s"),
  );
});

test.each(["cluster", "group"])(
  "bundle build refuses --runtime-%s without a runtime",
  async (flag) => {
    const files = { "b.cue": 'bundle: {apiVersion: "v1alpha1", name: "b", instances: {}}' };
    expect(
      await (await sandbox({ files })).run(`bundle build -f b.cue --runtime-${flag} prod`),
    ).toMatch(/no cluster found.*give a runtime.*exit 1/s);
  },
);
