import { expect, test } from "vitest";
import { checkObject } from "../../src/validate/identity.js";
import { inlineModule } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";
import { configMapText, sourceShell } from "./sources/support.js";

const build = async (apply, flags = "") => {
  const body = '_map: {apiVersion: "v1", kind: "ConfigMap"}';
  const shell = await sandbox({ files: inlineModule({ apply, body }) });
  return shell.exec(`build app ./m ${flags}`);
};

test("sets keep their order; nulls and kustomizations go; lists are opened", async () => {
  const { stdout } = await build(
    `{z: [_map & {metadata: name: "one"}, null, {apiVersion: "kustomize.config.k8s.io/v1beta1", kind: "Kustomization"}]
      a: [{apiVersion: "v1", kind: "List", items: [_map & {metadata: name: "two"}]},
          {apiVersion: "a.io/v1", kind: "Menu", metadata: name: "three", items: ["soup"]}]}`,
    "-o json",
  );
  expect(JSON.parse(stdout).items.map(({ metadata }) => metadata.name)).toEqual([
    "one",
    "two",
    "three",
  ]);
});

test("all invalid objects are reported together, and nothing is printed", async () => {
  const { transcript } = await build('app: [_map & {metadata: name: "X"}, {kind: "A"}, 5]');
  expect(transcript).toMatchInlineSnapshot(`
    "[stderr] failed to extract objects:
    [stderr] m/timoni.cue:4:40: invalid object at path timoni.apply.app[0]: metadata.name "X" must match regex '[a-z0-9]([-a-z0-9]*[a-z0-9])?(\\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*'
    [stderr] m/timoni.cue:4:53: invalid object at path timoni.apply.app[1]: missing required field(s) apiVersion, metadata.name
    [stderr] m/timoni.cue:4:65: invalid object at path timoni.apply.app[2]: an object must be a struct
    [exit 1]"
  `);
});

test("two objects with one identity are named", async () => {
  const { stderr } = await build(
    `{a: [_map & {metadata: name: "x"}]\nb: [_map & {metadata: name: "x"}]}`,
  );
  expect(stderr).toMatchInlineSnapshot(`
    "warning: ConfigMap/x is rendered twice, at timoni.apply.a[0] (m/timoni.cue:4:39) and at timoni.apply.b[0] (m/timoni.cue:5:23)
      fix: rename or remove one, since the later replaces the earlier
    "
  `);
});

test("two different objects with one identity are refused", async () => {
  const { code, stdout, stderr } = await build(
    `a: [_map & {metadata: name: "x"}, _map & {metadata: name: "x", data: a: "1"}]`,
  );
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(/ConfigMap\/x is rendered twice, .*timoni\.cue:4.* the two differ/);
});

test("JSON is laid out as Go writes it", async () => {
  const object = `_map & {metadata: name: "x", data: {"10": "<&>", "9": 9007199254740993, e: {}}}`;
  expect((await build(`app: [${object}]`, "-o json")).stdout).toMatchInlineSnapshot(`
    "{
        "apiVersion": "v1",
        "kind": "List",
        "items": [
            {
                "apiVersion": "v1",
                "data": {
                    "10": "\\u003c\\u0026\\u003e",
                    "9": 9007199254740993,
                    "e": {}
                },
                "kind": "ConfigMap",
                "metadata": {
                    "name": "x"
                }
            }
        ]
    }"
  `);
  expect((await build("app: []", "-o json")).stdout).toBe(
    '{\n    "apiVersion": "v1",\n    "kind": "List"\n}',
  );
});

test("--mask-secrets hides the data of Secrets alone", async () => {
  const { stdout } = await build(
    `app: [_map & {metadata: name: "x", data: a: "shown"}, {apiVersion: "v1", kind: "Secret", data: "hidden", stringData: a: "hidden"
      metadata: {name: "x", annotations: "kubectl.kubernetes.io/last-applied-configuration": "hidden"}}]`,
    "--mask-secrets",
  );
  expect(stdout).toMatchInlineSnapshot(`
    "apiVersion: v1
    data:
      a: shown
    kind: ConfigMap
    metadata:
      name: x
    ---
    apiVersion: v1
    data: '***'
    kind: Secret
    metadata:
      annotations:
        kubectl.kubernetes.io/last-applied-configuration: '***'
      name: x
    stringData:
      a: '***'
    "
  `);
});

const rbac = { apiVersion: "rbac.authorization.k8s.io/v1", kind: "ClusterRole" };

test.each([
  { name: "a role named with colons", object: rbac, metadata: { name: "system:A" } },
  { name: "a role named with a slash", object: rbac, metadata: { name: "a/b" }, fault: "may not" },
  { name: "a long name", metadata: { name: "a".repeat(254) }, fault: "no more than 253" },
  { name: "a dotted namespace", metadata: { namespace: "a.b" }, fault: "metadata.namespace" },
  { name: "an empty label", metadata: { labels: { "a.io/b": "" } } },
  { name: "a number as a label", metadata: { labels: { a: 1 } }, fault: "must be a string" },
  { name: "a space in a label", metadata: { labels: { a: "b c" } }, fault: "must match" },
  { name: "capitals in a label's prefix", metadata: { labels: { "A/b": "" } }, fault: "prefix" },
  { name: "capitals in an annotation's", metadata: { annotations: { "A/b": "" } } },
  { name: "huge annotations", metadata: { annotations: { a: "x".repeat(262144) } }, fault: "size" },
])("checkObject on $name", ({ object, metadata, fault }) => {
  const whole = { apiVersion: "v1", kind: "A", ...object, metadata: { name: "a", ...metadata } };
  expect(checkObject(whole)).toEqual(fault ? [expect.stringContaining(fault)] : []);
});

test.each(["", "#@ x = 1\n---\n"])(
  "two different objects in files that start with %j",
  async (head) => {
    const text = (value: string) => head + configMapText("x", `a: ${value}`);
    const shell = await sourceShell({
      files: { "s/a.yaml": text("one"), "s/b.yaml": text("one") },
    });
    expect(await shell.run("build app s")).toMatch(/rendered twice.*exit 0/s);
    shell.write({ "s/b.yaml": text("two") });
    expect(await shell.run("build app s")).toMatch(/s\/a.yaml.*s\/b.yaml.*the two differ.*exit 1/s);
  },
);
