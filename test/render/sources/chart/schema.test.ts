import { expect, test } from "vitest";
import { build } from "../../../../src/index.js";
import { bundleText } from "../../../bundle/support.js";
import { chartFiles, sourceShell } from "../support.js";

const withRule = (rule, more = {}) =>
  chartFiles("c", {
    "values.schema.json": JSON.stringify({
      ...more,
      properties: { v: rule, n: { type: "string" } },
    }),
  });

test.each(["https://schemas.example/a.json", "https://schemas.example/a.json#/$defs/b"])(
  "the unfetched %s refuses no value, and the other rules still hold",
  async ($ref) => {
    const [remote, indirect] = [{ $ref }, { $ref: "#/$defs/near" }];
    const $defs = { near: { properties: { a: remote } } };
    const shell = await sourceShell();
    for (const [rule, value] of [
      [{ oneOf: [{ type: "string" }, remote] }, '"x"'],
      [{ oneOf: [{ type: "object" }, indirect] }, '{"a":1}'],
      [{ not: remote }, "1"],
      [{ not: { not: { not: indirect } } }, '{"a":1}'],
      [{ if: remote, then: false }, "1"],
      [{ allOf: [remote], unevaluatedProperties: false }, '{"a":1}'],
      [{ ...remote, unevaluatedItems: false }, "[1]"],
      [{ contains: remote, maxContains: 1 }, "[1,2]"],
    ]) {
      shell.write(withRule(rule, { $defs }));
      const { stderr } = await shell.exec(`build app c --set-json v=${value} --set n=1`);
      expect(stderr.match(/values\.\w+: .*/g), JSON.stringify(rule)).toEqual([
        "values.n: got number, want string",
      ]);
    }
    shell.write(withRule({ properties: { a: remote }, unevaluatedProperties: false }));
    expect(await shell.run("build app c --set v.a=1")).toMatch(/is not fetched[^]*\[exit 0\]/);
    expect(await shell.run("build app c --set v.b=1")).toContain("[exit 1]");
  },
);

test("--skip-schema-validation works in the command, a bundle and the library", async () => {
  const bundle = bundleText("b", { app: 'module: url: "file://c", namespace: "ns", values: n: 1' });
  const shell = await sourceShell({ files: { ...withRule(true), "b.cue": bundle } });
  for (const line of ["build app c --set n=1", "bundle build -f b.cue"]) {
    expect(await shell.output(`${line} --skip-schema-validation`)).toContain("ConfigMap");
    expect(await shell.run(line)).toContain("want string");
  }
  expect(await shell.run("build app c --set n=1")).toContain("fix: give it with --set-string");
  const options = { name: "app", module: "c", values: { n: 1 }, cwd: shell.dir, env: shell.env };
  await expect(build(options)).rejects.toMatchObject({ code: "INVALID_VALUES" });
  expect((await build({ ...options, skipSchemaValidation: true })).objects).toHaveLength(1);
});
