import { readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { parseIgnoreRules } from "../../src/authoring/publish/ignore.js";
import { limits } from "../../src/base/limits.js";
import { shippedPath } from "../../src/base/package.js";
import { extractObjects } from "../../src/render/objects.js";
import { decodeRevision, openRevision } from "../../src/store/revision.js";
import { testCluster } from "../support/bed/index.js";
import { mockRegistry } from "../support/registry-mock.js";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

const module = smallModule("m", { config: "free?: _" });
const bundle = (values: string, more = "") =>
  `bundle: {apiVersion: "v1alpha1", name: "b", instances: a: {module: url: "file://m", namespace: "n", values: ${values}}}\n${more}`;

async function refusal(line: string, files = {}, run = {}) {
  const shell = await sandbox({ files: { ...module, ...files } });
  const { code, stderr } = await shell.exec(line, run);
  expect(code).toBe(1);
  return stderr;
}

const readers = [
  ...["cue", "yaml", "json", "toml", "env", "properties", "tfvars"].map((it) => [
    `v.${it}`,
    "build a m -f FILE",
  ]),
  ["v.txt", "build a m --set-file size=FILE"],
  ["m/more.cue", "build a m"],
  ["b.cue", "bundle build -f FILE"],
  ["r.cue", "runtime build -f FILE"],
  ["f.cue", "fmt FILE"],
  ["crds.yaml", "mod vendor crd m -f FILE"],
  ["app.yaml", "mod import app -f FILE"],
  ["kubeconfig", "list --kubeconfig FILE"],
  ["../home/.docker/config.json", "registry logout registry.test"],
];

test("stdin is refused past the size of a file", async () => {
  const stdin = Buffer.alloc(limits.fileBytes + 1, " ");
  expect(await refusal("build a m -f -", {}, { stdin })).toContain(
    "stdin is larger than the limit",
  );
});

test.each(readers)("%s is refused past the size of a file", async (file, line) => {
  const shell = await sandbox({ files: { ...module, [file]: "" } });
  truncateSync(join(shell.dir, file), limits.fileBytes + 1);
  expect(await shell.run(line.replace("FILE", file))).toMatch(
    /larger than the limit of 64 MiB[^]*exit 1/,
  );
});

test.each(["build a m -f v.yaml", "mod vendor crd m -f v.yaml", "mod import a -f v.yaml"])(
  "%s refuses a small file of very many items",
  async (line) => {
    const files = { "v.yaml": `a: [${"1,".repeat(limits.fileItems)}]` };
    expect(await refusal(line, files)).toContain("v.yaml has more lines and items than the limit");
  },
);

describe("deep nesting", () => {
  const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);
  const deep = nested(1500);

  test.each(
    [
      ["build a m -f v.cue", { "v.cue": `values: free: ${deep}` }],
      ["build a m -f v.yaml", { "v.yaml": `values:\n  free: ${deep}` }],
      ["build a m -f v.json", { "v.json": `{"values": {"free": ${deep}}}` }],
      ["build a m -f v.toml", { "v.toml": `free = ${deep}` }],
      ["build a m -f v.tfvars", { "v.tfvars": `free = ${deep}` }],
      [`build a m --set free${".a".repeat(300)}=1`, {}],
      [`build a m --set-json free=${deep}`, {}],
      [
        "build a m",
        { "m/more.cue": `package main\n_map: spec: [9007199254740993, ${nested(4000)}]` },
      ],
      ["mod show values m", { "m/more.cue": `package main\nvalues: free: ${deep}` }],
      ["bundle build -f b.cue", { "b.cue": bundle(`free: ${deep}`) }],
      ["mod vendor crd m -f c.yaml", { "c.yaml": `kind: CustomResourceDefinition\nspec: ${deep}` }],
      ["mod import a -f c.yaml", { "c.yaml": `kind: A\nspec: ${nested(300)}` }],
    ].map(([line, files]) => ({ name: line.slice(0, 28), line, files })),
  )("is refused by $name", async ({ line, files }) => {
    expect(await refusal(line, files)).toMatch(/deeper than the limit|excessively nested/);
  });

  test("up to the limit passes through a bundle", async () => {
    const maps = `${"a: ".repeat(limits.nesting - 8)}1`;
    const shell = await sandbox({ files: { ...module, "b.cue": bundle(`free: ${maps}`) } });
    expect(await shell.output("bundle vet -f b.cue --explain")).toMatch(/ {400}a: 1/);
  });
});

describe("YAML aliases", () => {
  const level = (n: number) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`).join(", ")}]`;
  const bombs = {
    nodes: ["a0: &a0 x", ...Array.from({ length: 9 }, (_, n) => level(n))].join("\n"),
    text: `a: &a ${"x".repeat(100_000)}\nb: [${Array(5000).fill("*a").join(", ")}]`,
    keys: `a: &a {? ${"x".repeat(100_000)}}\nb: [${Array(5000).fill("*a").join(", ")}]`,
  };
  const lines = ["build a m", "bundle build", "runtime build", "mod vendor crd m", "mod import a"];

  test.each([...lines.map((line) => [line, "text"]), ["build a m", "keys"]])(
    "%s refuses a flood of %s",
    async (line, kind) => {
      const files = { "v.yaml": `kind: CustomResourceDefinition\n${bombs[kind]}` };
      expect(await refusal(`${line} -f v.yaml`, files)).toMatch(/v\.yaml:\d.* aliases .*expand/);
    },
  );

  test("a kubeconfig's are bounded too", async () => {
    expect(await refusal("list --kubeconfig k", { k: bombs.nodes })).toContain(
      "aliases cannot be expanded",
    );
  });
});

describe("an evaluation that would never end", () => {
  const endless = "len([for a in _n for b in _n for c in _n if a+b+c < 0 {a}])";
  const range = 'import "list"\n_n: list.Range(0, 2000, 1)\n';
  const inModule = { "m/more.cue": `package main\n${range}#Config: free: ${endless}` };
  const inBundle = { "b.cue": range + bundle(`free: ${endless}`) };
  const inManifest = {
    "m/cue.mod/module.cue": `${range}module: "a.test/m"\nlanguage: version: "v0.\\(${endless}).0"`,
  };
  const cases = [
    ["build a m", inModule],
    ["mod vet m", inModule],
    ["mod show config m", inModule],
    ["mod show values m", inModule],
    ["bundle build -f b.cue", { ...inModule, "b.cue": bundle("{}") }],
    ["bundle vet -f b.cue", inBundle],
    [
      "bundle vet -f b.cue --runtime-url v.cue",
      { "b.cue": bundle("{}"), "v.cue": `${range}A: ${endless}` },
    ],
    ["fmt m/values.cue", inManifest],
  ];

  test.each(cases)("--timeout stops %s", async (line, files) => {
    expect(await refusal(`${line} --timeout 400ms`, files)).toMatch(
      /timed out after 400ms evaluating/,
    );
  });

  test.each([cases[1], cases[5], cases[7]])("Ctrl-C stops %s", async (line, files) => {
    const interrupt = new AbortController();
    setTimeout(() => interrupt.abort(new Error("pressed Ctrl-C")), 400);
    expect(await refusal(line, files, { signal: interrupt.signal })).toContain("pressed Ctrl-C");
  });
});

test("a render of too many objects is refused", () => {
  const items = Array.from({ length: limits.objects + 1 }, (_, index) => ({
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name: `c${index}` },
  }));
  const extract = () =>
    extractObjects([{ name: "app", items: items.map((value) => ({ value, origin: {} })) }], {
      emit() {},
    });
  expect(extract).toThrow("50001 objects, more than the limit of 50000");
});

const mebibyte = gzipSync(Buffer.alloc(2 ** 20, " "));
const pastReplyLimit = Buffer.concat(Array(limits.replyBytes / 2 ** 20 + 1).fill(mebibyte));

test("a revision that unpacks without bound is refused", () => {
  const [secret] = JSON.parse(
    readFileSync(shippedPath("fixtures/formats/history-v1.json"), "utf8"),
  ).items;
  // The padding leaves it valid JSON, so only its size is wrong.
  const padded = Buffer.concat([Buffer.from(secret.data.body, "base64"), pastReplyLimit]);
  secret.data.body = padded.toString("base64");
  expect(() => openRevision(decodeRevision(1, [secret]))).toThrow("cannot be unpacked");
});

test("a repository with tags without end is refused", async () => {
  const mock = await mockRegistry();
  const tags = Array.from({ length: limits.tags + 1 }, (_, index) => String(index));
  mock.intercept = () => ({ body: JSON.stringify({ tags }) });
  expect(await refusal(`mod list ${mock.url}`)).toContain("more tags than the limit");
});

test("ytt functions that multiply their calls are refused", async () => {
  const body = (n: number) => (n ? `f${n - 1}(a) + f${n - 1}(a)` : "a");
  const functions = Array.from(
    { length: 20 },
    (_, n) => `#@ def f${n}(a):\n#@   return ${body(n)}\n#@ end\n`,
  );
  const object = "---\napiVersion: v1\nkind: A\nmetadata: {name: a}\nspec: #@ f19(1)\n";
  const files = { "t.yml": functions.join("") + object };
  expect(await refusal("mod import a -f t.yml", files)).toContain("than the limit of 20000");
});

test("an overlong pattern in timoni.ignore is refused", () => {
  expect(() => parseIgnoreRules("a.".repeat(20_000))).toThrow("longer than the limit of 1024");
});

test("a reply of the API server that unpacks without bound is refused", async () => {
  const proxy = await (await testCluster()).proxy();
  proxy.intercept = () => ({
    status: 200,
    headers: { "content-encoding": "gzip" },
    body: pastReplyLimit,
  });
  expect(await refusal("list", {}, { env: proxy.env })).toContain(
    "larger than the limit of 256 MiB",
  );
});

test("the manual states every limit", () => {
  const manual = readFileSync(shippedPath("docs", "limits.md"), "utf8");
  for (const [name, value] of Object.entries(limits)) {
    const size = value % 2 ** 30 === 0 ? `${value / 2 ** 30} GiB` : `${value / 2 ** 20} MiB`;
    const shown = name.endsWith("Bytes") ? size : value.toLocaleString("en-US");
    expect(manual, name).toMatch(new RegExp(`\\| ${shown} `));
  }
});
