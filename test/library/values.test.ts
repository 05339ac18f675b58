import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { build, buildBundle, plan, secret } from "../../src/index.js";
import { valuesSources } from "../../src/library/values.js";
import { treeToJson } from "../../src/values/tree.js";
import { configOf, failureOf, program, programOnBed } from "./support.js";

const settings = { name: "app", module: "./settings" };
const textOf = (values) => treeToJson(valuesSources(values, "values")[0].content.root);

test("any JSON object becomes a tree of the same data", () => {
  fc.assert(
    fc.property(fc.dictionary(fc.string(), fc.jsonValue()), (values) => {
      expect(textOf(values)).toBe(JSON.stringify(values));
    }),
  );
});

test("undefined is left out, and an object of another realm is plain", () => {
  expect(textOf({ a: undefined, b: runInNewContext("({ c: [1] })") })).toBe('{"b":{"c":[1]}}');
});

const loop = { name: "x" };
loop.self = loop;

test.each([
  [{ a: { b: new Date(0) } }, "values: a.b is an instance of Date, which is not data"],
  [{ tag: Promise.resolve("1") }, "values: tag is an instance of Promise"],
  [[{}, { ports: [1, undefined] }], "values[1]: ports[1] is undefined"],
  [{ replicas: NaN }, "values: replicas is NaN"],
  [{ tag: () => "1" }, "values: tag is a function"],
  [new Map(), "values: it is an instance of Map"],
  [loop, "values: values are nested deeper than the limit"],
])("what is not data is refused by its path: %#", async (values, message) => {
  const { here } = await program();
  expect((await failureOf(build({ ...here, ...settings, values }))).message).toContain(message);
});

test("objects and files merge in order, under the environment", async () => {
  const { here } = await program({
    files: { "prod.yaml": "values: {replicas: 3, greeting: file, note: file}" },
    env: { TIMONI_APP_VALUES_HOST: "from.env" },
  });
  const values = [{ replicas: 2, debug: true }, "prod.yaml", { greeting: "last", host: "mine" }];
  const merged = { replicas: 3, debug: true, greeting: "last", note: "file" };
  const options = { ...here, ...settings, values };
  expect(configOf(await build(options))).toMatchObject({ ...merged, host: "from.env" });
  expect(configOf(await build({ ...options, valuesFromEnv: false })).host).toBe("mine");
});

test("items of different names mix only if listMerge says so", async () => {
  const { here } = await program();
  const values = [{ env: [{ name: "A", value: "1" }] }, { env: [{ name: "B" }] }];
  const envOf = async (more) =>
    configOf(await build({ ...here, ...settings, values, ...more })).env;
  await expect(envOf({})).rejects.toMatchObject({ code: "INVALID_VALUES" });
  expect(await envOf({ listMerge: "index" })).toEqual([{ name: "B", value: "1" }]);
  expect(await envOf({ listMerge: "replace" })).toEqual([{ name: "B" }]);
});

test("text stays text, keys are plain data, and a bigint stays exact", async () => {
  const { here } = await program();
  const data = JSON.parse('{"__proto__": "\\\\(x) \\"q\\"\\n", "values": "3"}');
  const map = { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "a" }, data };
  const values = { sets: { app: [{ ...map, size: 2n ** 60n + 1n, none: null }] } };
  const [object] = (await build({ ...here, name: "app", module: "objects", values })).objects;
  expect(Object.entries(object.data)).toEqual(Object.entries(data));
  expect(object.size).toBe(2n ** 60n + 1n);
});

test("secret() masks a value that nothing else would tell from a setting", async () => {
  const { app, namespace } = await programOnBed();
  const data = { given: secret("heron"), all: "plain" };
  const options = app({
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name: "a", namespace },
    data,
  });
  const planned = JSON.stringify(await plan(options));
  expect(planned).toMatch(/"all":"plain"/);
  expect(planned + inspect(options, { depth: 9 })).not.toContain("heron");
  expect((await build(options)).objects[0].data.given).toBe("heron");
});

test("secret() is refused where its mark would be lost", async () => {
  const { here } = await program();
  const bundle = { apiVersion: "v1alpha1", name: "b", instances: {} };
  const messages = await Promise.all(
    [
      build({ ...here, ...settings, values: secret("prod.yaml") }),
      buildBundle({ ...here, bundle: { ...bundle, name: secret("b") } }),
      buildBundle({ ...here, bundle, values: secret({ app: {} }) }),
    ].map(async (call) => (await failureOf(call)).message),
  );
  expect(messages.join("\n")).toMatch(/name of a file[^]*cannot mark[^]*values of each instance/);
});
