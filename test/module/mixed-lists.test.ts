import { expect, test } from "vitest";
import { inlineModule } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";

async function build(earlier: string, later: string, flags = "") {
  const module = inlineModule({ values: `values: "a-list": [${earlier}]` });
  const shell = await sandbox({ files: { ...module, "v.cue": `values: "a-list": [${later}]` } });
  return shell.exec(`build app ./m -f v.cue ${flags}`);
}

test.each([
  ['{name: "a", value: 1}', '{name: "b"}'],
  ['{name: "a", from: {secret: 1}}', '{name: "b", from: {map: 1}}'],
  ['{name: "a", ports: [{port: 1, host: 1}]}', '{name: "b", ports: [{port: 2}]}'],
])("%s under %s needs --list-merge", async (earlier, later) => {
  const { code, stderr } = await build(earlier, later);
  expect(code).toBe(1);
  expect(stderr).toMatch(/v\.cue:1:\d+: values\."a-list"\.0: .* another name \(m\/values\.cue:/);
  for (const way of ["index", "replace"])
    expect((await build(earlier, later, `--list-merge ${way}`)).code).toBe(0);
});

test.each([
  ['{name: "a", value: 1}', '{name: "a"}'],
  ['{name: "a", value: 1}', "{value: 2}"],
  ['{name: "a", value: 1}', '{name: "b", value: 2}'],
  ["{key: 1, value: 1}", "{key: 2}"],
])("%s under %s merges", async (earlier, later) => {
  expect((await build(earlier, later)).code).toBe(0);
});
