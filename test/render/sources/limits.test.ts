import { expect, test } from "vitest";
import { chartFiles, configMapText, sourceShell } from "./support.js";

const chart = (call: string, helpers = "", values = "") =>
  chartFiles("s", {
    "templates/a.yaml": configMapText("a", `x: {{ ${call} | quote }}`),
    "templates/_h.tpl": helpers,
    "values.yaml": values,
  });
const define = (name: string, body: string) => `{{define "${name}"}}${body}{{end}}`;

async function refusal(files: Record<string, string>, flags = "") {
  const { code, stderr } = await (await sourceShell({ files })).exec(`build app ./s${flags}`);
  expect(code).toBe(1);
  return stderr;
}

const ring = Array.from({ length: 9 }, (_, i) =>
  define(`t${i}`, `{{include "t${(i + 1) % 9}" .}}`),
);

test.each([
  {
    name: "a tpl value that includes itself",
    files: chart("tpl .Values.x .", "", 'x: "{{ tpl .Values.x . }}"'),
    error: /a.yaml:6:\d+: .*tpl calls itself past the limit of 1000 levels/,
  },
  {
    name: "tpl by way of include",
    files: chart("tpl .Values.x .", define("t", "{{tpl .Values.x .}}"), `x: '{{include "t" .}}'`),
    error: /a.yaml:6:\d+: .*tpl calls itself past the limit of 1000 levels/,
  },
  {
    name: "templates that include each other",
    files: chart('include "t0" .', ring.join("")),
    error: /a.yaml:6:\d+: .*"t\d" calls itself past the limit of 3000 nested calls/,
  },
  {
    name: "an include that doubles its argument",
    files: chart('include "t" "x"', define("t", '{{include "t" (repeat 2 .)}}')),
    error: /a.yaml:6:\d+: .*"t" calls itself past the limit of 32 MiB/,
  },
  {
    name: "an include that doubles its result",
    files: chart(
      'include "t" 0',
      define("t", 'x{{if lt . 60}}{{include "t" (add1 .) | repeat 2}}{{end}}'),
    ),
    error: /a.yaml:6:\d+: .*"t" calls itself past the limit of 32 MiB/,
  },
  {
    name: "a template action that doubles its argument",
    files: chart('include "t" "x"', define("t", '{{template "t" (print . .)}}')),
    error: /_h.tpl:1:\d+: .*the text grows past the limit of 32 MiB/,
  },
  {
    name: "a ytt function that calls itself",
    files: { "s/a.yaml": "#@ def f():\n#@   return f()\n#@ end\n---\nx: #@ f()\n" },
    error: /a.yaml:2: f calls itself past the limit of 3000 nested calls/,
  },
])("refuses $name", async ({ files, error }) => {
  const stderr = await refusal(files);
  expect(stderr).toMatch(error);
  expect(stderr).toContain("fix: look for a value or a template that refers to itself");
});

test("a recursion that ends renders as in Helm, however deep Helm lets it be", async () => {
  const files = chart(
    'print (include "t" 1000 | len) " " (tpl .Values.x (dict "x" .Values.x "n" 900) | len)',
    define("t", 'x{{if gt . 0}}{{include "t" (sub . 1)}}{{end}}'),
    `x: 'x{{if gt .n 0}}{{tpl .x (dict "x" .x "n" (sub .n 1))}}{{end}}'`,
  );
  const { objects, program } = await sourceShell({ files });
  expect(await program("helm", "template app ./s")).toContain('x: "1001 901"');
  expect((await objects("./s"))[0].data.x).toBe("1001 901");
});

/** Each line has nine times the nodes of the one before. */
const aliases = (lines: number) =>
  Array.from({ length: lines }, (_, i) => {
    return `a${i}: &a${i} [${Array(9).fill(i > 0 ? `*a${i - 1}` : "x")}]\n`;
  }).join("");
const many = aliases(9);
const long = `s: &s ${"x".repeat(64_000)}\nl: [${Array(2000).fill("*s")}]\n`;
const plain = configMapText("a");
const kustomization = (more: string, resource = plain) => ({
  "s/kustomization.yaml": `resources: [a.yaml]\n${more}`,
  "s/a.yaml": resource,
});
const ytt = `#@ x = 1\n---\n${plain}`;
const documents = Array.from({ length: 9 }, (_, i) => configMapText(`a${i}`) + aliases(5));

test.each([
  ["a manifest", { "s/a.yaml": plain + many }, "s/a.yaml:11"],
  ["a manifest, as long text", { "s/a.yaml": plain + long }, "s/a.yaml:6"],
  ["a resource", kustomization("", `${configMapText("b")}---\n${plain}${many}`), "s/a.yaml:16"],
  ["resources that only add up", kustomization("", documents.join("---\n")), "s/a.yaml:39"],
  ["a resource, inside their anchor", kustomization("", `${plain}a: &a [*a]`), "s/a.yaml:5"],
  [
    "a patch's file",
    { ...kustomization("patches: [{path: p.yaml}]"), "s/p.yaml": plain + many },
    "s/p.yaml:11",
  ],
  [
    "an inline patch",
    kustomization(`patches: [{patch: ${JSON.stringify(plain + many)}}]`),
    "s/kustomization.yaml",
  ],
  ["a kustomization", kustomization(`${many}components: [*a8]`), "s/kustomization.yaml:8"],
  ["a ytt template", { "s/a.yaml": ytt + many }, "s/a.yaml:13"],
  ["data values", { "s/a.yaml": ytt, "s/v.yaml": `#@data/values\n---\n${many}` }, "s/v.yaml:9"],
  ["a chart's values", chart("1", "", long), "s/values.yaml:2"],
  ["a chart's CRDs", chartFiles("s", { "crds/a.yaml": plain + long }), "s/crds/a.yaml:6"],
  ["a chart's output", chartFiles("s", { "templates/a.yaml": long }), "s/templates/a.yaml:2"],
  ["fromYaml", { ...chart('.Files.Get "l" | fromYaml'), "s/l": long }, "s/templates/a.yaml:6"],
])("refuses aliases that multiply in %s", async (_, files, place) => {
  const stderr = await refusal(files);
  expect(stderr).toMatch(new RegExp(`${place}:.* aliases expand past the limit of 250000 nodes`));
  expect(stderr).toContain("fix: use fewer aliases");
});

test.each(["-f", "--patch"])("refuses aliases that multiply in a file of %s", async (flag) => {
  expect(await refusal({ ...chart("1"), "v.yaml": long }, ` ${flag} v.yaml`)).toMatch(
    /v.yaml:\d+:(\d+:| invalid YAML:) aliases expand past the limit.*\n.*fix: use fewer aliases/,
  );
});

test("ordinary anchors are expanded, and aliases in a generator's file stay text", async () => {
  const anchored = `${plain}  labels: &labels {app: web}\ndata: {<<: *labels, more: x}\n`;
  const files = {
    ...kustomization("configMapGenerator: [{name: text, files: [text.yaml]}]", anchored),
    "s/text.yaml": many,
    "y.yaml": `#@ x = 1\n---\n${anchored}`,
  };
  const { objects } = await sourceShell({ files });
  for (const source of ["./s", "s/a.yaml", "y.yaml"])
    expect((await objects(source))[0].data).toEqual({ app: "web", more: "x" });
  expect((await objects("./s"))[1].data).toEqual({ "text.yaml": many });
});
