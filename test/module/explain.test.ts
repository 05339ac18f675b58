import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { shippedPath } from "../../src/base/package.js";
import { inlineModule, resultOf } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";

/** The starter at `./m`, with a line added to its container. */
async function starter(line = "", files = {}) {
  const shell = await sandbox();
  cpSync(shippedPath("blueprints", "starter"), join(shell.dir, "m"), { recursive: true });
  const template = "m/templates/deployment.cue";
  shell.write({
    [template]: shell.read(template).replace(/\tresources: .*/, `$&\n${line}`),
    ...files,
  });
  return shell;
}

async function failureOf(shell, flags = "") {
  const { code, stderr } = await shell.exec(`build app ./m ${flags}`);
  expect(code).toBe(1);
  return stderr
    .replace(/^[^]*?failed.*\n/, "")
    .replaceAll("timoni.instance.objects.deployment.spec.template.spec.containers.0.", "");
}

test("a field that refers to itself is named as that, at its line", async () => {
  expect(await failureOf(await starter("env: [{name: name}]"))).toMatchInlineSnapshot(`
    "m/templates/deployment.cue:20:14: env.0.name: the field refers to itself, because name means the nearest field of that name
      see k8s.io/api/core/v1/types_go_gen.cue:2956:8
      fix: to reach an outer name, quote the inner label: "name": ...
    "
  `);
});

test("a field that only a vendored schema asks for is reported at its parent", async () => {
  expect(await failureOf(await starter('env: [{value: "a"}]'))).toMatch(
    /^m\/templates\/deployment.cue:20:7: env.0.name: incomplete value/,
  );
});

test("an int for a string leads with the line that passes it on", async () => {
  const shell = await starter('env: [{name: "N", value: #config.replicas}]');
  expect(await failureOf(shell)).toMatchInlineSnapshot(`
    "m/templates/deployment.cue:20:26: env.0.value: conflicting values string and 1 (mismatched types string and int)
      see m/templates/config.cue:32:13, m/templates/config.cue:62:15, m/templates/deployment.cue:5:14
      fix: make it a string, as in "\\(x)"
    "
  `);
});

test("two defaults that conflict are both named", async () => {
  const shell = await starter("", { "v.cue": "values: replicas: *3 | uint\n" });
  expect(await failureOf(shell, "-f v.cue")).toMatchInlineSnapshot(`
    "v.cue:1:9: values.replicas: two defaults conflict, so neither counts: 3 | 1 | uint
      see m/templates/config.cue:32:12
      fix: keep only one of the defaults marked with *, or write a plain value in place of one
    "
  `);
});

test("a file of a misspelt package is blamed for what it would have declared", async () => {
  const shell = await starter("", {
    "m/templates/more.cue": "// More.\npackage template\n\n#Config: extra?: string\n",
    "v.yaml": "extra: a\n",
  });
  expect(await failureOf(shell, "-f v.yaml")).toMatchInlineSnapshot(`
    "m/templates/more.cue:2: this file is ignored, because it is in package template
      fix: write "package templates"
    v.yaml:1:1: values.extra: field not allowed
    "
  `);
  expect((await shell.exec("build app ./m")).stderr).toContain("more.cue:2: this file is ignored");
  shell.write({ "m/templates/more.cue": "package tools\n" });
  expect((await shell.exec("build app ./m")).stderr).not.toContain("ignored");
});

test("an object given as a value is placed in its own file, also after it has moved", async () => {
  const shell = await sandbox({ files: inlineModule({ apply: "app: values.objects", body: "" }) });
  const values = "objects:\n- {apiVersion: v1, kind: ConfigMap, metadata: {}}\n";
  for (const [text, line] of [
    [values, 2],
    [`\n\n${values}`, 4],
  ]) {
    shell.write({ "v.yaml": text });
    expect(await failureOf(shell, "-f v.yaml")).toMatch(
      new RegExp(`^v.yaml:${line}:\\d+: invalid object`),
    );
  }
});

test.each([
  ["5432.0", 'fix: remove the ".0"'],
  ["5432.5", "fix: give a whole number"],
])("%s for an int has a fix", async (number, fix) => {
  const files = {
    ...inlineModule({ body: "result: values & {port: int}" }),
    "v.json": `{"port": ${number}}`,
  };
  expect(await failureOf(await sandbox({ files }), "-f v.json")).toContain(fix);
});

test.each([
  [
    "bytes that are not text",
    Uint8Array.from({ length: 100_000 }, (_, at) => (at * 167 + 13) % 256),
    "m/x.cue: the file is not text",
  ],
  [
    "UTF-16 without a byte-order mark",
    Buffer.from("package main\n", "utf16le"),
    "m/x.cue: the file is not text, or is UTF-16 without a byte-order mark",
  ],
  ["zeros", new Uint8Array(100_000), "m/x.cue: the file is not text"],
  ["signs that CUE lacks", `package main\n${"%".repeat(500)}\n`, "m/x.cue:2:1: "],
])("a .cue file of %s is named first", async (_, content, start) => {
  const shell = await sandbox({ files: inlineModule({ files: { "x.cue": content } }) });
  expect((await failureOf(shell)).replace(/^.*?(?=\bm\/x)/, "").slice(0, start.length)).toBe(start);
});

test("a wide struct finds each field, also after optional ones were dropped", async () => {
  const body = `_wide: {for i in list.Range(0, 300, 1) {"k\\(i)": i, "o\\(i)"?: int, if i < 0 {"n\\(i)": i}}}
_again: _wide & {k7: int, o8: 1, extra: 2}
result: [len(_again), _again.k299, _again.o8, _again.extra, _again.o9 == _|_, (_wide & {k5: 6}) == _|_]`;
  const shell = await sandbox({ files: inlineModule({ imports: ['"list"'], body }) });
  expect(await resultOf(shell)).toBe("[302,299,1,2,true,true]");
});
