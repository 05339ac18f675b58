import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { instanceShell } from "../cli/commands/support.js";
import { configMap, widgetDefinition } from "../support/bed/manifests.js";
import { tinyModule, useRegistry } from "../support/registry.js";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

const registry = useRegistry();

const commands = "first\n::add-mask::a\n  ::error file=a::b\n##[error]c ##vso[task.complete]";
const escapes = "\x1b[2J\x9b2J\x1b]0;title\x07\r\u202egnp.exe";
const active = /[^\P{Cc}\t\n]|\u202e|^\s*::|##(vso)?\[/mu;

async function expectHarmless(shell, lines: string[], env = {}) {
  for (const line of lines) {
    const { stdout, stderr } = await shell.exec(line, { env: { GITHUB_ACTIONS: "true", ...env } });
    expect.soft(stdout + stderr, line).toMatch(/add-mask|2J/);
    expect.soft(stdout + stderr, line).not.toMatch(active);
  }
}

test("text from a cluster drives no terminal and no CI runner", async () => {
  const shell = await instanceShell();
  const { bed, ns, applying } = shell;
  await shell.output(applying([configMap(ns, "a", { commands, escapes })]));
  const next = applying([configMap(ns, "a", { commands: "x", escapes: "y" })]);
  const inFormats = (line: string) => [line, `${line} -o json`, `${line} -o yaml`];
  await expectHarmless(shell, ["inspect values app", ...inFormats(`${next} --diff`)]);

  const { metadata, data } = await bed.get("v1", "Secret", "timoni.app");
  const record = JSON.parse(Buffer.from(data.instance, "base64").toString());
  Object.assign(record.module, { version: commands, repository: escapes });
  const instance = Buffer.from(JSON.stringify(record)).toString("base64");
  await bed.patch({ apiVersion: "v1", kind: "Secret", metadata }, { data: { instance } });
  await expectHarmless(shell, ["inspect module app", ...["list", "status app"].flatMap(inFormats)]);

  const proxy = await bed.proxy();
  proxy.intercept = ({ method }) =>
    method === "PATCH" ? { status: 400, message: commands + escapes } : undefined;
  await expectHarmless(shell, inFormats(next), proxy.env);
});

test("nor does a module from a registry, whose objects stay the same", async () => {
  const comment = `// ${escapes.replace("\r", "")} ##[error]`;
  const config = `${comment}\nnote: *${JSON.stringify(commands + escapes)} | string`;
  const files = {
    ...tinyModule(commands),
    ...smallModule("m", { config, files: { "README.md": commands + escapes } }),
  };
  const shell = await sandbox({ files });
  const [web, other] = [registry.repository(), registry.repository()];
  await shell.output(`mod push web ${web} -v 1.0.0`);
  await shell.output(`mod push m ${other} -v 1.0.0`);
  await expectHarmless(shell, [
    `build app ${web}`,
    `build app ${web} -o json`,
    `mod show values ${web}`,
    ...["readme", "config", "values", "schema"].map((what) => `mod show ${what} ${other}`),
    `mod show values ${other} -o json`,
  ]);
  const [document] = parseAllDocuments(await shell.output(`build app ${web}`));
  const { items } = JSON.parse(await shell.output(`build app ${web} -o json`));
  expect([document.toJS().data.message, items[0].data.message]).toEqual([commands, commands]);
});

const keys = ["__proto__", "constructor", "toString", "hasOwnProperty"];
const holding = (value: unknown) => Object.fromEntries(keys.map((key) => [key, value]));
const entries = (object: object) => Object.entries(object).sort(([a], [b]) => a.localeCompare(b));

test("keys such as __proto__ are plain data in every source of values", async () => {
  const wanted = holding(holding("x"));
  const paths = keys.flatMap((outer) => keys.map((inner) => `free.${outer}.${inner}`));
  const json = JSON.stringify({ values: { free: wanted } });
  const sources = {
    "v.cue": json,
    "v.json": json,
    "v.yaml": json,
    "v.toml": paths.map((path) => `${path} = "x"`).join("\n"),
    "v.tfvars": `free = ${JSON.stringify(wanted)}`,
  };
  const module = smallModule("m", {
    config: "free: [string]: [string]: string",
    objects: "[{_map, spec: values.free}]",
  });
  const shell = await sandbox({ files: { ...module, ...sources } });
  for (const flags of [
    ...Object.keys(sources).map((file) => `-f ${file}`),
    `--set-json free=${JSON.stringify(wanted)}`,
    paths.map((path) => `--set ${path}=x`).join(" "),
  ]) {
    const { spec } = JSON.parse(await shell.output(`build a m -o json ${flags}`)).items[0];
    const found = entries(spec).map(([key, inner]) => [key, entries(inner)]);
    expect(found, flags).toEqual(entries(holding(entries(holding("x")))));
  }
  expect(Object.keys(Object.prototype)).toEqual([]);
});

test("and in an instance's objects, from the diff to the rollback", async () => {
  const { bed, ns, applying, output, exec } = await instanceShell();
  const definition = widgetDefinition({ status: false });
  const apiVersion = `${definition.spec.group}/v1`;
  const objects = (data: object) => [
    configMap(ns, "constructor", data),
    { apiVersion: "v1", kind: "Secret", metadata: { name: "s", namespace: ns }, stringData: data },
    { apiVersion, kind: "Widget", metadata: { name: "w", namespace: ns }, spec: data },
  ];
  const line = (data: object) =>
    applying({ constructor: [definition], ["__proto__"]: objects(data) });
  const live = async () => [
    entries((await bed.get("v1", "ConfigMap", "constructor")).data),
    entries((await bed.get("v1", "Secret", "s")).data).map(([key, value]) => [key, atob(value)]),
    entries((await bed.get(apiVersion, "Widget", "w")).spec),
  ];
  await output(line(holding("x")));
  expect(await output(`${line(holding("x"))} --diff`)).toBe("");
  const { stdout } = await exec(`${line({ a: "y" })} --diff`);
  expect(stdout.match(/__proto__|toString/g)).toHaveLength(6);
  await output(line({ a: "y" }));
  expect(await live()).toEqual(Array(3).fill([["a", "y"]]));
  await output("rollback app");
  expect(await live()).toEqual(Array(3).fill(entries(holding("x"))));
  await output("delete app");
});

test("and in imported manifests and vendored definitions", async () => {
  const definition = widgetDefinition();
  const spec = { type: "object", properties: holding({ type: "string" }), required: keys };
  definition.spec.versions[0].schema.openAPIV3Schema = { type: "object", properties: { spec } };
  const files = {
    ...smallModule("m"),
    "crd.json": JSON.stringify(definition),
    "app.json": JSON.stringify(configMap("default", "constructor", holding("x"))),
  };
  const shell = await sandbox({ files });
  await shell.output("mod vendor crd m -f crd.json");
  const types = shell.read(`m/cue.mod/gen/${definition.spec.group}/widget/v1/types_gen.cue`);
  for (const key of keys) expect(types).toMatch(new RegExp(`${key}"?!: +string`));
  await shell.output("mod import app -f app.json");
  const { items } = JSON.parse(await shell.output("build app app -o json"));
  expect(entries(items[0].data)).toEqual(entries(holding("x")));
});
