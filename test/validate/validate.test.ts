import fc from "fast-check";
import { expect, test } from "vitest";
import { Secrets } from "../../src/base/secrets.js";
import { main } from "../../src/cli/main.js";
import { validateObjects } from "../../src/validate/validate.js";
import { sandbox, testContext } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";
import { casesSchema, schemaCases } from "./schema-cases.js";
import { crdOf, integer, object, verdictOn, widget } from "./support.js";

const limited = (most: number, options = {}) => {
  const rules = [{ rule: `self.size <= ${most}`, message: `size must be at most ${most}` }];
  const spec = object({ size: integer }, { "x-kubernetes-validations": rules });
  return crdOf(object({ spec }), options);
};
const generated = "m/cue.mod/gen/example.com/widget/v1/types_gen.cue";

/** A module with a vendored CRD, which renders a Widget of size 5 and then `more`. */
async function moduleWith(vendored, more: object[] = []) {
  const objects = `[_map, _widget, ${more.map((item) => JSON.stringify(item)).join()}]`;
  const text = `package main
import "example.com/widget/v1"
_widget: v1.#Widget & {metadata: {name: "w", namespace: "ns"}, spec: size: 5}
`;
  const shell = await sandbox({
    files: smallModule("m", { objects, files: { "widget.cue": text } }),
  });
  await shell.output("mod vendor crd m -f -", { stdin: JSON.stringify(vendored) });
  return shell;
}

test("a violation fails the build, which prints no objects, unless --validate=false", async () => {
  const shell = await moduleWith(limited(3));
  expect(await shell.run("build app m")).toMatchInlineSnapshot(`
    "[stderr] validation failed, 1 invalid custom resource(s):
    [stderr] m/widget.cue:3:41: Widget/ns/w spec: size must be at most 3
    [exit 1]"
  `);
  expect(await shell.output("build app m --validate=false")).toContain("kind: Widget");
});

test("mod vet names a valid custom resource, and fails on an invalid one", async () => {
  expect(await (await moduleWith(limited(9))).run("mod vet m")).toContain(
    "Widget/ns/w valid custom resource",
  );
  const failed = await (await moduleWith(limited(3))).exec("mod vet m");
  expect(failed.code).toBe(1);
  expect(failed.stderr).toContain("Widget/ns/w spec: size must be at most 3");
  expect(failed.stderr).toContain("validation failed, 1 invalid custom resource(s)");
});

test("a rendered CRD wins over the vendored one, for the versions that it has", async () => {
  const code = async (vendored, rendered) =>
    (await (await moduleWith(vendored, [rendered])).exec("build app m")).code;
  expect(await code(limited(3), limited(9))).toBe(0);
  expect(await code(limited(9), limited(3))).toBe(1);
  expect(await code(limited(9), limited(3, { versions: ["v2"] }))).toBe(0);
});

test("a cached build validates without the engine", async () => {
  const shell = await moduleWith(limited(3));
  await shell.output("build app m --validate=false");
  let stderr = "";
  const refuse = () => Promise.reject(new Error("the engine was started"));
  await main(["build", "app", "m"], {
    cwd: shell.dir,
    env: shell.env,
    stdin: async function* () {},
    secrets: new Secrets(),
    stdout: { write() {} },
    stderr: { write: (text) => (stderr += text) },
    signal: new AbortController().signal,
    engine: { call: refuse, warm: refuse, close: async () => {} },
  });
  expect(stderr).toContain("size must be at most 3");
});

test("a clean result is not reused once the CRD or the object has changed", async () => {
  const shell = await moduleWith(limited(9));
  const codes = [];
  const build = async () => codes.push((await shell.exec("build app m")).code);
  await build();
  await build();
  const text = shell.read("m/widget.cue");
  shell.write({ "m/widget.cue": text.replace("size: 5", "size: 10") });
  await build();
  await build();
  shell.write({ "m/widget.cue": text, [generated]: shell.read(generated).replace("<= 9", "<= 1") });
  await build();
  expect(codes).toEqual([0, 0, 1, 1, 1]);
});

test("a _crd that is not plain data is a warning, and a package without one is not checked", async () => {
  const shell = await moduleWith(limited(3));
  const text = shell.read(generated);
  shell.write({ [generated]: text.replace('scope: "Namespaced"', 'scope: "Name" + "spaced"') });
  const edited = await shell.exec("build app m");
  expect(edited.code).toBe(0);
  expect(edited.stderr).toMatch(
    /not checked, because _crd in m.cue\.mod.* cannot be read: .* line \d+/,
  );
  shell.write({ [generated]: text.slice(0, text.indexOf("\n_crd:")) });
  expect(await shell.exec("build app m")).toMatchObject({ code: 0, stderr: "" });
});

test("a removed API version fails mod vet for its target release, and never build", async () => {
  const objects = '[_map, {apiVersion: "batch/v1beta1", kind: "CronJob", metadata: name: "old"}]';
  const shell = await sandbox({ files: smallModule("m", { objects }) });
  const vet = (version) => shell.exec("mod vet m", { env: { TIMONI_KUBE_VERSION: version } });
  const failed = await vet("1.25.0");
  expect(failed.code).toBe(1);
  expect(failed.stderr).toContain(
    "CronJob/old apiVersion: batch/v1beta1 CronJob was removed in Kubernetes 1.25, and the target is 1.25",
  );
  expect((await vet("1.24.0")).code).toBe(0);
  expect((await shell.exec("build app m")).code).toBe(0);
});

test("an instance's own CRD wins over another's, and other kinds are left alone", async () => {
  const big = widget({ spec: { size: 5 } });
  const objects = [limited(3), big, { ...big, kind: "Gadget" }];
  const verdicts = await validateObjects(objects, { crds: [limited(9)] }, testContext());
  expect(verdicts.map((v) => [v.customResource, v.violations.length])).toEqual([
    [false, 0],
    [true, 1],
    [false, 0],
  ]);
});

test.each([
  { name: "lacks", crd: limited(9, { versions: ["v2"] }), fix: "use v2" },
  { name: "does not serve", crd: limited(9, { served: false }), fix: undefined },
])("a version that the rendered CRD $name is a violation", async ({ crd, fix }) => {
  const [{ violations }] = await validateObjects([widget()], { crds: [crd] }, testContext());
  expect(violations).toEqual([
    { path: "apiVersion", message: "the rendered CRD does not serve v1", fix },
  ]);
});

test.each([
  { root: object({ a: { type: "text" } }), cause: "properties.a.type must be one of" },
  { root: object({ a: { type: "string", pattern: "(?=a)" } }), cause: "error parsing regexp" },
])("a rendered CRD that is broken is a warning: $cause", async ({ root, cause }) => {
  expect(await verdictOn(root, { a: "x" })).toMatchObject({
    customResource: false,
    violations: [],
    warnings: [{ message: expect.stringContaining(cause) }],
  });
});

test("any value under any schema gets a verdict", async () => {
  const field = fc.constantFrom(...Object.keys(schemaCases));
  await fc.assert(
    fc.asyncProperty(field, fc.jsonValue({ maxDepth: 3 }), async (name, value) => {
      expect((await verdictOn(casesSchema, { spec: { [name]: value } })).customResource).toBe(true);
    }),
  );
});
