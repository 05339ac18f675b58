import { expect, test } from "vitest";
import { chartFiles } from "../render/sources/support.js";
import { sandbox } from "../support/sandbox.js";
import { settings } from "./support.js";

test.each([
  ["a.cue", "values: debug: true\nreplicas: 2", 2],
  ["a.cue", '{\n"values": {debug: true},\n"replicas": 2\n}', 3],
  ["a.yaml", "values:\n  debug: &on true\nreplicas: 2", 3],
  ["a.yaml", "values: {}\n---\nreplicas: &unused 2\nvalues: {}", 3],
  ["a.json", '{"values": {}, "replicas": 2}', 1],
  ["a.toml", "replicas = 2\n[values]", 1],
  ["-", "values:\n  debug: true\nreplicas: 2", 3],
  ["-", "values: debug: true\nreplicas: 2", 2],
])("a known key beside values is refused in %s: %j", async (name, text, line) => {
  const shell = await settings({ [name]: text });
  expect(await shell.refusal(`-f ${name}`, { stdin: text })).toContain(
    `:${line}: replicas stands beside values`,
  );
});

test.each([
  ["a.cue", 'replicas: 2\nvalues: {"replicas": replicas}'],
  ["a.yaml", "replicas: &n 2\nvalues:\n  replicas: *n"],
  ["a.yaml", "x-spare: 1\nvalues:\n  replicas: 2"],
])("a helper may stand beside values in %s: %j", async (name, text) => {
  expect((await (await settings({ [name]: text })).config(`-f ${name}`)).replicas).toBe(2);
});

test.each([
  { defaults: "a: 1\nb: 1", code: 1 },
  { defaults: "a: 1\nb: 1\nvalues: {}", code: 0 },
])("a chart takes values as a key only if it is its own: $code", async ({ defaults, code }) => {
  const files = {
    ...chartFiles("c", { "values.yaml": defaults }),
    "v.yaml": "values: {a: 2}\nb: 2",
  };
  expect((await (await sandbox({ files })).exec("build app c -f v.yaml")).code).toBe(code);
});
