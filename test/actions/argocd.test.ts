import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exporting, objectsIn } from "../bundle/export/support.js";
import { holding, withData } from "../bundle/support.js";
import { tinyModule } from "../support/registry.js";
import { sandbox } from "../support/sandbox.js";

const asking = (parameters: unknown, more = {}) => ({
  env: {
    ARGOCD_APP_NAME: "team_web",
    ARGOCD_APP_NAMESPACE: "apps",
    ARGOCD_APP_SOURCE_PATH: ".",
    ARGOCD_APP_PARAMETERS: JSON.stringify(parameters),
    ...more,
  },
});

test("the plugin's commands are ours", async () => {
  const shell = await sandbox({ files: tinyModule("hello", ".") });
  const [{ kind, spec }] = objectsIn(await shell.output("argocd plugin"));
  expect(kind).toBe("ConfigManagementPlugin");
  expect(await shell.output(spec.discover.find.command.slice(1))).toBe("timoni.cue\n");
  const [object] = objectsIn(await shell.output(spec.generate.command.slice(1), asking(null)));
  expect(object).toMatchObject({ metadata: { name: "web", namespace: "apps" } });
});

test("discover leaves other tools' folders alone", async () => {
  const shell = await sandbox({
    files: { "bundle.yaml": "kind: Deployment\n", "a.cue": "a: 1\n" },
  });
  expect(await shell.output("argocd discover")).toBe("");
  const files = [{ name: "files", array: ["sub/b.cue"] }];
  expect(await shell.output("argocd discover", asking(files))).toBe("sub/b.cue\n");
});

test("a bundle gets the parameters and the Application's variables, and not the sidecar's", async () => {
  const data =
    'a: *"none" | string @timoni(runtime:string:A), b: *"none" | string @timoni(runtime:string:B), c: "0", d: "0"';
  const files = { "v.yaml": 'values:\n  sets:\n    app:\n    - data: {c: "file"}\n' };
  const shell = await exporting({ web: withData(data) }, { files });
  const parameters = [
    { name: "values-files", array: ["web=v.yaml"] },
    { name: "set", map: { "web.sets.app[0].data.d": "set" } },
  ];
  const run = asking(parameters, { ARGOCD_ENV_A: "007", B: "private" });
  const [namespace, object] = objectsIn(await shell.output("argocd generate", run));
  expect([namespace.kind, object.data]).toEqual([
    "Namespace",
    { a: "007", b: "none", c: "file", d: "set" },
  ]);
});

test.each([
  { given: [{ name: "value-files", array: ["v.yaml"] }], error: "did you mean values-files?" },
  { given: [{ name: "files", string: "b.cue" }], error: 'under "array:"' },
  { given: { files: [] }, error: "not a JSON list" },
  { given: [{ name: "files", array: ["../b.cue"] }], error: "not a file of the Application's" },
  { given: [{ name: "values-files", array: ["web=up/v.yaml"] }], error: "not a file of" },
  {
    given: [{ name: "values-files", array: ["web=vault://127.0.0.1:1/a"] }],
    error: "not a file of",
  },
  { instance: 'module: url: "file://../objects", namespace: "a"', error: "not a file of" },
  { instance: holding("a", []), error: "has no objects" },
  { files: { "c.cue": "bundle: instances: {}" }, error: "several files declare a bundle" },
  { files: { "b.cue": "" }, error: "neither a module nor a bundle" },
  { files: { "objects/values.cue": "package main\n{" }, error: "values.cue:2" },
])(
  "generate prints nothing and fails: $error",
  async ({ given = null, instance, files, error }) => {
    const shell = await exporting({ web: instance ?? withData('v: "1"') });
    shell.write({ "../v.yaml": "values: {}\n", ...files });
    symlinkSync(shell.root, join(shell.dir, "up"), "junction");
    expect(await shell.exec("argocd generate", asking(given))).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining(error),
    });
  },
);

test("the plugin and mod test can say how lists merge", async () => {
  const files = {
    "cue.mod/module.cue": 'module: "example.com/m"\nlanguage: version: "v0.9.0"',
    "values.cue": "package main\nvalues: {}",
    "timoni.cue": `package main
values: env: [...{name: string, value?: string}]
_meta: {name: string @tag(name), namespace: string @tag(namespace)}
timoni: {
	apiVersion: "v1alpha1"
	instance: {}
	apply: app: [{apiVersion: "example.com/v1", kind: "App", metadata: _meta, env: values.env}]
}`,
    "tests/a/values.json": '{"env": [{"name": "A", "value": "1"}]}',
    "tests/a/values.yaml": "env: [{name: B}]",
  };
  const shell = await sandbox({ files });
  await shell.output("mod test --update --list-merge replace");
  expect(await shell.run("mod test")).toMatch(/--list-merge.*exit 1/s);

  const values = { name: "values-files", array: ["tests/a/values.json", "tests/a/values.yaml"] };
  const merging = (string: string) => asking([values, { name: "list-merge", string }]);
  expect(await shell.run("argocd generate", merging(""))).toMatch(/--list-merge.*exit 1/s);
  expect(await shell.run("argocd generate", merging("append"))).toContain('"index" or "replace"');
  const [{ env }] = objectsIn(await shell.output("argocd generate", merging("replace")));
  expect(env).toEqual([{ name: "B" }]);
});
