import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { differences, objectsIn } from "../../../../compare/support/same-objects.mjs";
import { build } from "../../../../src/index.js";
import { testCluster } from "../../../support/bed/index.js";
import { chartFiles, configMapText, sourceShell } from "../support.js";

const env = { TIMONI_KUBE_VERSION: "1.34.3" };
const template = "template app -n ns --include-crds --skip-tests --kube-version 1.34.3";
const files = {
  "v.yaml":
    "args: [--quiet]\ndebug: yes\nlimits: {cpu: null}\ntags: {frontend: true}\nglobal: {team: a}\nmaxUpload: 20000000\n",
};

test.each([
  "shop",
  "shop -f v.yaml",
  "shop --set sessions.enabled=false --set maxUpload=30000000 --set limits.cpu=null --set args[0]=x",
  "shop --set extra.a=1.5 --set extra.b=007 --set extra.c=true --set extra.d=12",
  "shop --api-versions shop.example/v1/Basket",
])("%s gives the objects of the real helm", async (line) => {
  const shell = await sourceShell({ env, files });
  const theirs = objectsIn(await shell.program("helm", `${template} ${line}`));
  expect(theirs.length).toBeGreaterThan(4);
  expect(differences(await shell.objects(line), theirs, { namespace: "ns" })).toEqual([]);
});

test("the comparison notices a changed value", async () => {
  const shell = await sourceShell({ env });
  const theirs = objectsIn(await shell.program("helm", `${template} shop --set replicas=2`));
  expect(differences(await shell.objects("shop"), theirs, { namespace: "ns" })).toEqual([
    "Deployment/app.spec.replicas: 1 for 2",
  ]);
});

test("offline capabilities are those of helm template", async () => {
  const data = 'apis: {{ .Capabilities.APIVersions | sortAlpha | join " " }}';
  const shell = await sourceShell({
    files: chartFiles("c", { "templates/a.yaml": configMapText("a", data) }),
  });
  const [theirs] = objectsIn(await shell.program("helm", `${template} c`));
  expect((await shell.objects("c"))[0].data).toEqual(theirs.data);
});

test("an archive gives what its folder gives, in the library too", async () => {
  const shell = await sourceShell();
  await shell.program("helm", "package shop");
  const options = { name: "app", namespace: "ns", cwd: shell.dir, env: shell.env };
  const built = await build({ ...options, module: "shop-1.2.0+build.7.tgz", skipCrds: true });
  expect(built.module).toMatchObject({ name: "shop", version: "1.2.0+build.7" });
  expect(built.objects).toEqual(await shell.objects("shop --skip-crds"));
  expect(built.objects.map((it) => [it.kind, it.metadata.namespace])).toEqual([
    ["ClusterRole", undefined],
    ["ConfigMap", "ns"],
    ["Service", "ns"],
    ["Deployment", "ns"],
    ["Job", "ns"],
  ]);
});

test("a misspelled key draws a hint, and a free map none", async () => {
  const shell = await sourceShell({
    files: { "v.yaml": "image:\n  tga: x\nannotations: {a: b}\nsessions: {sise: 1}\n" },
  });
  expect((await shell.exec("build app shop -f v.yaml")).stderr).toMatchInlineSnapshot(`
    "warning: v.yaml:2:8: the chart's defaults and schema have no image.tga
      fix: did you mean tag?
    warning: v.yaml:4:18: the chart's defaults and schema have no sessions.sise
      fix: did you mean size?
    "
  `);
});

test("values are explained, with secrets masked", async () => {
  const shell = await sourceShell({ files: { "v.cue": "values: replicas: 1 + 1\n" } });
  const shown = await shell.output(
    "mod show values shop --explain -f v.cue --set replicas=3 --set global.team=a",
  );
  expect(shown).toContain(
    "replicas: 3 # --set replicas, overrides 2 (v.cue), 1 (default at shop/values.yaml:1)",
  );
  expect(shown).toContain("port: 6379 # default at shop/charts/cache/values.yaml:3");
  expect(shown).toContain("    team: a # --set global.team");
});

test("random values differ between builds, and a checksum is that of the Secret", async () => {
  const shell = await sourceShell();
  const [first, second] = [await shell.objects("database"), await shell.objects("database")];
  for (const key of Object.keys(first[0].data))
    expect(first[0].data[key]).not.toBe(second[0].data[key]);
  expect(first[0].data.password).not.toBe(first[0].data.replication);

  const drawn = configMapText("b", "x: {{ randAlpha 12 }}");
  const copy = configMapText(
    "a",
    'x: {{ (include (print .Template.BasePath "/b.yaml") . | fromYaml).data.x }}',
  );
  shell.write(chartFiles("c", { "templates/a.yaml": copy, "templates/b.yaml": drawn }));
  const [a, b] = await shell.objects("c");
  expect(a.data.x).toBe(b.data.x);
});

test("a template reads no file through a link out of its chart", async () => {
  const data = 'x: "{{ .Files.Get "link" }}"';
  const files = {
    ...chartFiles("c", { "templates/a.yaml": configMapText("a", data) }),
    outside: "private",
  };
  const shell = await sourceShell({ files });
  symlinkSync("../outside", shell.path("c/link"));
  symlinkSync("../outside", shell.path("c/LICENSE"));
  expect(await shell.run("build app c")).toMatch(/c\/link: this link leads out.*exit 1/s);
  shell.write({ "c/.helmignore": "link" });
  const { stdout, stderr } = await shell.exec("build app c");
  expect(stdout).toContain('x: ""');
  expect(stderr).toContain("c/LICENSE: this link leads out of the chart");
});

test("each fault names its file, line and cause", async () => {
  const cases = {
    parse: { "templates/a.yaml": "a: 1\nb: {{ .Values.x | nope }}\n" },
    nil: {
      "templates/a.yaml": 'a: 1\nb: {{ include "x" . }}',
      "templates/_x.tpl": '{{ define "x" }}\n{{ .Values.a.b }}{{ end }}',
    },
    first: { "templates/a.yaml": 'a: {{ required "give a name" .Values.name }}' },
    yaml: { "templates/a.yaml": '{{/* x */}}\nkind: A\nname: {{ "a: b" }}\n' },
    values: { "values.yaml": "a: 1\nb: [\n" },
    meta: { "Chart.yaml": "name: meta\nversion: one\n" },
    kube: { "Chart.yaml": "name: kube\nversion: 1.0.0\nkubeVersion: <1.20\n" },
    crd: { "crds/a.yaml": "a: 1\n---\nb: 1\n c: 2\n" },
    env: { "templates/a.yaml": '{{ env "HOME" }}' },
    zone: { "templates/a.yaml": '{{ dateInZone "15" 0 "Asia/Tokyo" }}' },
    empty: { "templates/a.yaml": "" },
    object: { "templates/a.yaml": "kind: A" },
    loop: { "templates/a.yaml": '{{ define "a" }}{{ include "a" . }}{{ end }}{{ include "a" . }}' },
  };
  const shell = await sourceShell({
    env,
    files: { "bad.tgz": "text", "v.yaml": "zone: A\nreplicas: -1\n" },
  });
  for (const [name, files] of Object.entries(cases)) shell.write(chartFiles(name, files));
  const lines = [
    ...Object.keys(cases),
    "bad.tgz",
    "shop -f v.yaml",
    "shop --set global.team=",
    "shop/charts/labels",
  ];
  const transcripts = [];
  for (const line of lines) transcripts.push(await shell.run(`build app ${line}`));
  expect(transcripts.join("\n")).toMatchInlineSnapshot(`
    "[stderr] parse/templates/a.yaml:2: function "nope" not defined
    [exit 1]
    [stderr] nil/templates/_x.tpl:2:11: .Values.a.b: nil pointer evaluating interface {}.b
    [stderr]   included from nil/templates/a.yaml:2:7
    [exit 1]
    [stderr] first/templates/a.yaml:1:7: give a name
    [stderr]   fix: check the values, given with -f or --set
    [exit 1]
    [stderr] yaml/templates/a.yaml:3: the template renders invalid YAML: mapping values are not allowed in this context
    [stderr]   near line 3 of its output:
    [stderr]      2 | kind: A
    [stderr]      3 | name: a: b
    [exit 1]
    [stderr] values/values.yaml:2: invalid YAML: did not find expected node content
    [exit 1]
    [stderr] meta/Chart.yaml: validation: chart.metadata.version "one" is invalid
    [exit 1]
    [stderr] kube/Chart.yaml:3: chart requires kubeVersion <1.20, which v1.34.3 does not meet
    [stderr]   fix: without a cluster, TIMONI_KUBE_VERSION sets the version
    [exit 1]
    [stderr] crd/crds/a.yaml:4: invalid YAML: mapping values are not allowed in this context
    [exit 1]
    [stderr] env/templates/a.yaml:1: function "env" not defined
    [exit 1]
    [stderr] zone/templates/a.yaml:1:4: dateInZone "15" 0 "Asia/Tokyo": the time zone Asia/Tokyo is not available: use UTC
    [exit 1]
    [stderr] empty renders no objects
    [stderr]   fix: check the path and the values; "timoni delete" removes an instance
    [exit 1]
    [stderr] failed to extract objects:
    [stderr] object/templates/a.yaml: invalid object at path A: missing required field(s) apiVersion, metadata.name
    [exit 1]
    [stderr] loop/templates/a.yaml:1:48: include "a" .: the template "a" calls itself past the limit of 1000 levels
    [stderr]   fix: look for a value or a template that refers to itself, directly or through another
    [exit 1]
    [stderr] cannot unpack bad.tgz: it is not a gzip archive
    [stderr]   fix: pack and publish it again
    [exit 1]
    [stderr] build failed:
    [stderr] v.yaml:2:11: values.replicas: minimum: got -1, want 0
    [stderr]   the chart's values.schema.json refuses it
    [stderr] v.yaml:1:7: values.zone: does not match the pattern ^[0-9a-z]+$
    [stderr]   the chart's values.schema.json refuses it
    [exit 1]
    [stderr] shop/charts/cache/templates/service.yaml:6:15: global.team is required
    [stderr]   fix: check the values, given with -f or --set
    [exit 1]
    [stderr] shop/charts/labels/Chart.yaml: a library chart cannot be installed
    [stderr]   fix: use a chart that depends on it
    [exit 1]"
  `);
});

test("a block that keeps its blank lines ends as the real helm installs it", async () => {
  const bed = await testCluster();
  const kept = (name, end) => configMapText(name, "a: |+\n    one").trimEnd() + end;
  const hook = "hook\n  annotations: {helm.sh/hook: pre-install}";
  const templates = {
    "templates/a.yaml": `${kept("first", "\n\n")}---\n${kept("last", "\n\n")}`,
    "templates/b.yaml": kept("bare", ""),
    "templates/c.yaml": kept(hook, "\n\n"),
  };
  const shell = await sourceShell({ files: chartFiles("c", templates), env: bed.env });
  await shell.program("helm", "install app ./c");
  const objects = await shell.objects("c");
  expect(objects).toHaveLength(4);
  for (const { metadata, data } of objects)
    expect(data, metadata.name).toEqual((await bed.get("v1", "ConfigMap", metadata.name)).data);
});
