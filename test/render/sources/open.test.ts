import { readFileSync } from "node:fs";
import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { differences, objectsIn } from "../../../compare/support/same-objects.mjs";
import { detectType } from "../../../src/render/sources/detect.js";
import { serve } from "../../support/registry-server.js";
import { shippedPath } from "../../../src/base/package.js";
import { configMapText, sourceShell } from "./support.js";

test.each([
  ["module", { "s/Chart.yaml": "", "s/cue.mod/module.cue": "", "s/timoni.cue": "" }],
  ["kustomize", { "s/kustomization.yaml": "", "s/values.cue": "" }],
  ["chart", { "s/Chart.yaml": "", "s/kustomization.yaml": "" }],
  ["kustomize", { "s/kustomization.yml": "", "s/a.yaml": "#@ x = 1" }],
  ["ytt", { "s/a.yaml": "a: 1", "s/more/b.yml": "a: #@ 1" }],
  ["manifests", { "s/a.yaml": 'a: "#@ 1"\nb: |\n  #@ 2\nc: x#@\nd: >\n #@' }],
])("the content of a folder says %s", async (type, files) => {
  expect(await detectType("s", (await sourceShell({ files })).dir)).toBe(type);
});

test("manifests come from a file, a folder without its subfolders, or an address", async () => {
  const list = {
    apiVersion: "v1",
    kind: "List",
    items: [{ apiVersion: "v1", kind: "Namespace", metadata: { name: "n" } }],
  };
  const files = {
    "m/a.yaml": `---\n${configMapText("a")}---\n`,
    "m/b.json": JSON.stringify(list),
    "m/sub/c.yaml": configMapText("c"),
    "m/README": "x",
  };
  const shell = await sourceShell({ files });
  const server = await serve(({ path }) =>
    path === "/moved" ? { status: 302, headers: { location: "/a" } } : { body: files["m/a.yaml"] },
  );
  const found = async (line) => (await shell.objects(line)).map(({ metadata }) => metadata);
  expect(await found("m")).toEqual([{ name: "a", namespace: "ns" }, { name: "n" }]);
  expect(await found("m/b.json")).toEqual([{ name: "n" }]);
  expect(await found(`${server.origin}/moved`)).toEqual([{ name: "a", namespace: "ns" }]);
  expect(await shell.run(`build a ${server.origin}/a --digest sha256:${"0".repeat(64)}`)).toContain(
    "digest mismatch",
  );
});

const kustomizations = {
  "base/kustomization.yaml":
    "resources: [app.yaml]\nconfigMapGenerator:\n- name: settings\n  files: [conf=app.conf]\n  envs: [app.env]\n",
  "base/app.conf": "a = 1\n",
  "base/app.env": "A=1\n",
  "base/app.yaml": `apiVersion: apps/v1\nkind: Deployment\nmetadata: {name: web}\nspec:\n  template:\n    spec:\n      containers:\n      - {name: a, image: a, envFrom: [configMapRef: {name: settings}]}\n      - {name: b, image: b}\n`,
  "prod/kustomization.yaml":
    "resources: [../base]\nnamePrefix: prod-\nimages: [{name: a, newTag: '2'}]\ntransformers: [plugin.yaml]\ncommonLabels: {a: b}\n",
  "prod/plugin.yaml":
    "apiVersion: builtin\nkind: PatchTransformer\nmetadata: {name: p}\npath: patch.yaml\n",
  "prod/patch.yaml":
    "apiVersion: apps/v1\nkind: Deployment\nmetadata: {name: web}\nspec: {template: {spec: {containers: [{name: b, args: [x]}]}}}\n",
};

test("a kustomization gives the objects of the real kustomize", async () => {
  const shell = await sourceShell({ files: kustomizations });
  const theirs = objectsIn(await shell.program("kustomize", "build prod"));
  expect(theirs).toHaveLength(2);
  expect(differences(await shell.objects("prod"), theirs, { namespace: "ns" })).toEqual([]);
});

const ytt = {
  "y/schema.yaml":
    '#@data/values-schema\n---\nname: a\n#@schema/validation min=1\nsize: 1\ntag: ""\n',
  "y/app.yaml": `#@ load("@ytt:data", "data")\n#@ print("unseen")\n---\n${configMapText("#@ data.values.name", 'x: #@ "{} {}".format(data.values.size + 1, data.values.tag)')}`,
};

test("ytt takes typed values", async () => {
  const shell = await sourceShell({ files: { ...ytt, "v.yaml": "name: b\n" } });
  const [object] = await shell.objects("y -f v.yaml --set size=4 --set tag=10");
  expect(object).toMatchObject({ metadata: { name: "b", namespace: "ns" }, data: { x: "5 10" } });
});

test("each fault names its file, line and cause", async () => {
  const files = {
    ...kustomizations,
    ...ytt,
    "v.yaml": "name: b\nsize: big\n",
    "outside.env": "A=private\n",
    "remote/kustomization.yaml": "resources:\n- ../base\n- https://git.example/org/repo?ref=v1\n",
    "plugin/kustomization.yaml": "generators: [g.yaml]\n",
    "plugin/g.yaml": "apiVersion: tools.example/v1\nkind: Decrypter\nmetadata: {name: a}\n",
    "above/kustomization.yaml": "configMapGenerator: [{name: a, envs: [../outside.env]}]\n",
    "link/kustomization.yaml": "configMapGenerator: [{name: a, envs: [a.env]}]\n",
    "nested/kustomization.yaml": "resources: [../broken]\n",
    "broken/kustomization.yaml": "resources: [a.yaml]\n",
    "broken/a.yaml": "a: 1\nb: 1\n c: 2\n",
    "undefined.yaml": "a: 1\nb: #@ missing\n",
    "text.yaml": `${configMapText("a")}---\njust text\n`,
    "empty.yaml": "# nothing\n",
  };
  const shell = await sourceShell({ files });
  symlinkSync("../outside.env", shell.path("link/a.env"));
  const lines = [
    ...["remote", "plugin", "above", "link", "nested", "prod --set a=1"],
    ...["y -f v.yaml", "y --set size=0", "y --set nam=b", "undefined.yaml"],
    ...[
      "broken/a.yaml",
      "text.yaml",
      "empty.yaml",
      "prod --type chart",
      "prod --verify cosign --cosign-key k",
    ],
  ];
  const transcripts = [];
  for (const line of lines) transcripts.push(await shell.run(`build app ${line}`));
  expect(transcripts.join("\n")).toMatchInlineSnapshot(`
    "[stderr] remote/kustomization.yaml:3: the remote resource https://git.example/org/repo is not supported
    [stderr]   fix: copy it into your repository, or make it an instance of its own
    [exit 1]
    [stderr] plugin/kustomization.yaml:1: the plugin Decrypter of tools.example/v1 is not supported
    [stderr]   fix: run the plugin yourself, and apply its output as manifests
    [exit 1]
    [stderr] above/kustomization.yaml: loading KV pairs: env source files: [../outside.env]: security; file 'outside.env' is not in or below 'above'
    [exit 1]
    [stderr] link/kustomization.yaml: loading KV pairs: env source files: [a.env]: read link/a.env: file does not exist
    [exit 1]
    [stderr] broken/a.yaml:3: invalid YAML: mapping values are not allowed in this context
    [exit 1]
    [stderr] --set a: a source of the type kustomize takes no values
    [stderr]   fix: change its objects with --patch, or with patches in a bundle
    [exit 1]
    [stderr] build failed:
    [stderr] v.yaml:2:7: found: string; expected: integer (by schema.yaml:5)
    [exit 1]
    [stderr] --set size: Validating final data values:
    [stderr]   size
    [stderr]   from: <values>:1
    [stderr]   must be: a value >= 1 (by: schema.yaml:4)
    [stderr]   found: value < 1
    [exit 1]
    [stderr] build failed:
    [stderr] --set nam: found: nam; expected: one of { name, size, tag } (from schema.yaml:2); hint: did you mean "name"?
    [exit 1]
    [stderr] undefined.yaml:2: undefined: missing
    [exit 1]
    [stderr] broken/a.yaml:3: invalid YAML: mapping values are not allowed in this context
    [exit 1]
    [stderr] failed to extract objects:
    [stderr] text.yaml:6: invalid object at path document: an object must be a struct
    [exit 1]
    [stderr] empty.yaml renders no objects
    [stderr]   fix: check the path and the values; "timoni delete" removes an instance
    [exit 1]
    [stderr] prod has no Chart.yaml
    [exit 1]
    [stderr] cannot verify prod: only a source in an OCI registry has a signature
    [stderr]   fix: pin its digest instead, and leave out --verify, or set verify: false in a bundle
    [exit 1]"
  `);
});

test("a kustomization and a patch may be any YAML that the real kustomize reads", async () => {
  const merge =
    'apiVersion: v1\nkind: ConfigMap\nmetadata: {name: c}\ndata: {\n"a": "one\ntwo"# note\n, b: yes\n}\n';
  const operations = "- op: add\n  path: /immutable\n  value: yes\n";
  const entry = `{target: {kind: ConfigMap}, patch: ${JSON.stringify(operations)}}`;
  const shell = await sourceShell({
    files: {
      "k/c.yaml": configMapText("c"),
      "k/merge.yaml": merge,
      "k/kustomization.yaml": `resources: [\n"c.yaml"\n]\nnamespace: a\nnamespace: ns\npatches: [\n{path: merge.yaml},\n${entry}\n]\n`,
      "entry.yaml": `[\n${entry}\n]\n`,
    },
  });
  const theirs = objectsIn(await shell.program("kustomize", "build k"));
  expect(theirs).toMatchObject([{ data: { a: "one two" }, immutable: true }]);
  expect(await shell.objects("k")).toEqual(theirs);
  expect(await shell.objects("k/c.yaml --patch k/merge.yaml --patch entry.yaml")).toEqual(theirs);
});

test("ytt's version is that of its library", async () => {
  const modules = readFileSync(shippedPath("engine", "charts", "go.mod"), "utf8");
  const [, version] = /carvel.dev\/ytt v(\S+)/.exec(modules);
  const needing = (it) =>
    `#@ load("@ytt:version", "version")\n#@ version.require_at_least("${it}")\n${configMapText("a")}`;
  const shell = await sourceShell({
    files: { "a/t.yml": needing(version), "b/t.yml": needing("99.0.0") },
  });
  expect(await shell.objects("a")).toHaveLength(1);
  expect(await shell.run("build app b")).toContain(`ytt version '${version}' does not meet`);
});

test.each(["ytt", "manifests"])(
  "in %s, the settings of kapp and kbld are passed over",
  async (type) => {
    const settings = ["kapp", "kbld"]
      .map((it) => `apiVersion: ${it}.k14s.io/v1alpha1\nkind: Config\n`)
      .join("---\n");
    const shell = await sourceShell({
      files: { "a/c.yml": settings, "a/m.yml": configMapText("a"), "b/c.yml": settings },
    });
    const { stdout, stderr } = await shell.exec(`build app a --type ${type}`);
    expect(objectsIn(stdout)).toHaveLength(1);
    expect(stderr).toMatch(/a\/c.yml:\d+: kapp's Config is passed over.*\n.*kbld's Config/);
    expect(await shell.run(`build app b --type ${type}`)).toContain("renders no objects");
  },
);
