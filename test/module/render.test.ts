import { describe, expect, test } from "vitest";
import { inlineModule, resultOf } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";

describe("merging values", () => {
  // The expected field orders are Go Timoni's.
  test.each([
    ["{a: 1, b: 2}", "{b: 3, c: 4}", '{"b":3,"c":4,"a":1}'],
    ["{z: 1, y: 2, x: 3}", "{}", '{"x":3,"y":2,"z":1}'],
    [
      "{z: 1, b: 2, m: {y: 1, x: 2, k: 3}}",
      "{q: 1, m: {x: 5, c: 1}, d: 4}",
      '{"q":1,"d":4,"m":{"k":3,"x":5,"c":1,"y":1},"b":2,"z":1}',
    ],
    ["{a: 1}", "{a: null}", '{"a":null}'],
    ["{a: {}}", "{a: 5}", '{"a":5}'],
    ["{a: [1, 2, 3]}", "{a: [9]}", '{"a":[9]}'],
    ["{a: [1]}", "{a: [7, 8]}", '{"a":[7,8]}'],
    ["{a: [...int]}", "{a: [7, 8]}", '{"a":[7,8]}'],
    ["{a: [{a: 1, b: 2}, {a: 3}]}", "{a: [{a: 9}]}", '{"a":[{"a":9,"b":2}]}'],
    ["{a: 1, b: a}", "{a: 2}", '{"a":2,"b":1}'],
    ["{a?: 1, _h: 2, #D: 3, b: _h}", "{}", '{"b":2}'],
  ])("%s under %s", async (earlier, later, merged) => {
    const files = {
      ...inlineModule({ values: `values: ${earlier}` }),
      "v.cue": `values: ${later}`,
    };
    expect(await resultOf(await sandbox({ files }), "-f v.cue")).toBe(merged);
  });

  test("over a struct too wide for Go Timoni, the later fields come first", async () => {
    const wide = Object.fromEntries(Array.from({ length: 2001 }, (_, i) => [`k${2000 - i}`, i]));
    const files = {
      ...inlineModule({ values: `values: ${JSON.stringify(wide)}` }),
      "v.cue": "values: {z: 1, k7: 2}",
    };
    const merged = JSON.stringify(Object.assign({ z: 1, k7: 2 }, wide, { k7: 2 }));
    expect(await resultOf(await sandbox({ files }), "-f v.cue")).toBe(merged);
  });

  test("a validator keeps its import", async () => {
    const values = 'import "strings"\nvalues: a: strings.MinRunes(2)';
    const module = inlineModule({ values, body: 'values: a: "x"\nresult: values' });
    const shell = await sandbox({ files: { ...module, "v.cue": "values: b: 1" } });
    expect(await shell.run("build app ./m -f v.cue")).toContain("strings.MinRunes(2)");
  });
});

describe("older modules", () => {
  test("one with no language version imports its own packages", async () => {
    const files = inlineModule({
      language: null,
      imports: ['"example.com/m/lib"'],
      body: "result: lib.a",
      files: { "lib/a.cue": "package lib\na: 1\n" },
    });
    const { stderr, stdout } = await (await sandbox({ files })).exec("build app ./m");
    expect([stderr, stdout]).toEqual(["", expect.stringContaining('result: "1"')]);
  });

  test.each([
    ["[1] + [2] + [3]", "[1,2,3]"],
    ["a + a + [3]", "[1,1,3]"],
    ["a + a", "[1,1]"],
    ["{x: a + a, y: x + a}", '{"x":[1,1],"y":[1,1,1]}'],
    ["[0] * 2 + a", "[0,0,1]"],
    ["[a * n, n * a, n * n, n + n]", "[[1,1],[1,1],4,4]"],
    ["[7 div n, -7 mod n, 7 quo n, 1 + 7 rem n]", "[3,1,3,2]"],
  ])("%s gives %s, with one warning", async (expression, result) => {
    const body = `a: [1]\nn: 2\nresult: ${expression}`;
    const shell = await sandbox({ files: inlineModule({ language: null, body }) });
    const { stderr, stdout } = await shell.exec("build app ./m -o json");
    expect(JSON.parse(stdout || "{}").items?.[0].data.result ?? stderr).toBe(result);
    expect(stderr.match(/^warning: m\/body.cue:4:\d+: the module uses syntax/gm)).toHaveLength(1);
    expect(shell.read("m/body.cue")).toContain(expression);
  });

  test("branches that differ only in optional fields count as one", async () => {
    const apply = `app: [{apiVersion: "v1", kind: "A", metadata: name: "a", spec: #S & {p: "x"}}]`;
    const body = "#S: {p: _} | {p?: string, q?: string}";
    const shell = await sandbox({ files: inlineModule({ apply, body }) });
    expect(await shell.output("build app ./m")).toContain("spec:\n  p: x\n");
  });

  test("branches that differ in their data do not", async () => {
    const apply = `app: [{apiVersion: "v1", kind: "A", metadata: name: "a", spec: {p: 1} | {p: 2}}]`;
    const shell = await sandbox({ files: inlineModule({ apply, body: "" }) });
    expect(await shell.run("build app ./m")).toContain("incomplete value");
  });
});

describe("shipped schemas", () => {
  const uses = { imports: ['corev1 "k8s.io/api/core/v1"'], body: "result: corev1.#ProtocolTCP" };

  test("stand in for a root that is not vendored, with a notice", async () => {
    const shell = await sandbox({ files: inlineModule(uses) });
    const { stdout, stderr } = await shell.exec("build app ./m");
    expect(stdout).toContain("TCP");
    expect(stderr).toBe("using the shipped k8s.io schemas, which the module has not vendored\n");
  });

  test("never mix with a root that is partly vendored", async () => {
    const files = { "cue.mod/gen/k8s.io/api/apps/v1/a.cue": "package v1\n" };
    const shell = await sandbox({ files: inlineModule({ ...uses, files }) });
    expect(await shell.run("build app ./m")).toContain('cannot find package "k8s.io/api/core/v1"');
  });
});

test("a values.cue without a package clause is reported", async () => {
  const module = inlineModule({ body: "result: 1", files: { "values.cue": "values: a: 1\n" } });
  const { stderr } = await (await sandbox({ files: module })).exec("build app ./m");
  expect(stderr).toMatchInlineSnapshot(`
    "warning: m/values.cue:1: this file is ignored, because it has no package clause
      fix: start it with "package main"
    "
  `);
});

test("--package loads a subdirectory with its own values", async () => {
  const module = inlineModule({ values: "values: a: 2" });
  const moved = ["values", "body", "timoni"].map((name) => [
    `m/extra/${name}.cue`,
    module[`m/${name}.cue`].replace("package main", "package extra"),
  ]);
  const files = { ...inlineModule(), ...Object.fromEntries(moved), "v.cue": "values: b: 1" };
  const shell = await sandbox({ files });
  expect(await resultOf(shell, "-p extra -f v.cue")).toBe('{"b":1,"a":2}');
  expect(await shell.run("build app ./m -p nope")).toContain("cannot find package $PWD/m/nope");
});

test("versions are injected, and CUE's own variables do not exist", async () => {
  const body = "result: {m: string @tag(m, var=moduleVersion), k: string @tag(k, var=kubeVersion)}";
  const shell = await sandbox({ files: inlineModule({ body }) });
  expect(await resultOf(shell)).toBe('{"m":"0.0.0-devel","k":"1.36.3"}');
  expect(await resultOf(shell, "", { env: { TIMONI_KUBE_VERSION: "1.30.1" } })).toContain("1.30.1");
  shell.write(inlineModule({ body: "result: string @tag(o, var=os)" }));
  expect(await shell.run("build app ./m")).toContain("tag variable 'os' not found");
});
