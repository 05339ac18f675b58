import { expect, test } from "vitest";
import { secretTest } from "../../src/render/infer-secrets.js";
import { bundleText } from "../bundle/support.js";
import { testCluster } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";
import { chartFiles } from "./sources/support.js";

// Each source puts `licence` and the settings into a Secret, and all values into a ConfigMap.
const defaults = {
  ...{ apiToken: "made-up-default-1", licence: "none", note: "none" },
  ...{ user: "app", host: "db", engine: "sqlite", existingSecret: "none" },
};
const keys = Object.keys(defaults);
const sealed = ["licence", "user", "host", "engine"];
const objects = (entry, names = keys) =>
  `apiVersion: v1\nkind: ConfigMap\nmetadata: {name: app}\ndata:\n${names.map(entry).join("")}` +
  `---\napiVersion: v1\nkind: Secret\nmetadata: {name: app}\nstringData:\n${sealed.map(entry).join("")}`;
const cueEntries = (names) => names.map((key) => `${key}: "<\\(values.${key})>"`).join(", ");
const files = {
  ...chartFiles("chart", {
    "values.yaml": JSON.stringify(defaults),
    "templates/a.yaml": objects((key) => `  ${key}: <{{ .Values.${key} }}>\n`),
  }),
  "ytt/values.yml": `#@data/values\n---\n${keys.map((key) => `${key}: ${defaults[key]}\n`).join("")}`,
  "ytt/a.yml": `#@ load("@ytt:data", "data")\n---\n${objects((key) => `  ${key}: #@ "<" + data.values.${key} + ">"\n`)}`,
  "module/cue.mod/module.cue": 'module: "example.com/m"\nlanguage: version: "v0.9.0"\n',
  "module/values.cue": "package main\nvalues: {}\n",
  "module/timoni.cue": `package main
values: {${keys.map((key) => `${key}: *"${defaults[key]}" | string`).join(", ")}}
_meta: {name: string @tag(name), namespace: string @tag(namespace)}
timoni: {
	apiVersion: "v1alpha1"
	instance: config: metadata: _meta
	apply: app: [
		{apiVersion: "v1", kind: "ConfigMap", metadata: _meta, data: {${cueEntries(keys)}}},
		{apiVersion: "v1", kind: "Secret", metadata: _meta, stringData: {${cueEntries(sealed)}}},
	]
}`,
};
const settings = {
  ...{ user: "shop_owner_1", host: "pg-0.example.com", engine: "postgres" },
  ...{ existingSecret: "login-2024", apiToken: defaults.apiToken },
};
const sources = ["module", "chart", "ytt"];
const instance = (source, values, namespace = "a") =>
  `module: url: "file://${source}", namespace: "${namespace}", values: ${JSON.stringify(values)}`;
const exporting = "bundle export -f b.cue --for argocd --output-dir out --secrets omit";

test.each(sources)(
  "a preview of a %s masks plain secrets, and shows the settings",
  async (source) => {
    const { env } = await testCluster();
    const values = JSON.stringify({ ...settings, licence: "Heron-4711", note: "see Heron-4711" });
    const shell = await sandbox({ files: { ...files, "v.json": values }, env });
    await shell.output(`apply app ./${source} --set apiToken=Otter-0815 --set licence=Zebra-9000`);
    shell.env.TIMONI_APP_VALUES_API_TOKEN = "walnut";
    const preview = await shell.run(`apply app ./${source} -f v.json --diff`);
    expect(preview).not.toMatch(/heron|otter|zebra|walnut/i);
    expect(preview).toMatch(/pg-0\.example\.com[^]*\[exit 1\]/);
    for (const text of ["shop_owner_1", "postgres", "login-2024"]) expect(preview).toContain(text);
    expect(await shell.run(`apply app ./${source} -f v.json --diff --show-secrets`)).toContain(
      "walnut",
    );
    expect(await shell.output("inspect values app --mask-secrets")).not.toMatch(/otter|zebra/i);
    expect(await shell.output(`mod show values ./${source} --set apiToken=Otter-0815`)).not.toMatch(
      /otter/i,
    );
  },
);

test.each(sources)("an export of a %s stops for a secret, and not for settings", async (source) => {
  const shell = await sandbox({ files });
  const run = (values) => {
    shell.write({ "b.cue": bundleText("b", { app: instance(source, values) }) });
    return shell.run(exporting);
  };
  expect(await run(settings)).toContain("[exit 0]");
  expect(await run({ licence: "Heron-4711" })).toMatch(
    /ConfigMap\/a\/app \(data.licence\)[^]*\[exit 1\]/,
  );
  expect(await run({ apiToken: "walnut" })).toMatch(/\(data.apiToken\)[^]*\[exit 1\]/);
});

test("an export refuses the text of one instance's Secret in another instance", async () => {
  const secret =
    "apiVersion: v1\nkind: Secret\nmetadata: {name: db}\nstringData: {dsn: Heron-4711}\n";
  const bundle = bundleText("b", {
    web: instance("chart", { note: btoa("app:Heron-4711") }),
    db: 'module: url: "file://db", namespace: "b"',
  });
  const shell = await sandbox({ files: { ...files, "db/secret.yaml": secret, "b.cue": bundle } });
  expect(await shell.run(exporting)).toMatch(/web: ConfigMap\/a\/app \(data.note\)[^]*\[exit 1\]/);
});

test("a chart that refuses a changed secret is searched for it, and the rest shows", async () => {
  const check = '{{ if not (hasPrefix "ghp_" .Values.apiToken) }}{{ fail "no token" }}{{ end }}';
  const shell = await sandbox({ files: { ...files, "chart/templates/check.yaml": check } });
  const built = await shell.output("build app ./chart --set apiToken=ghp_otter31 --mask-secrets");
  expect(built).toMatch(/apiToken: <\*\*\*>[^]*engine: <sqlite>/);
});

test("a runtime variable's name tells that it is secret, whatever field it fills", async () => {
  const values = "values: note: string @timoni(runtime:string:DB_PASSWORD)";
  const bundle = bundleText("b", { web: `module: url: "file://chart", namespace: "a", ${values}` });
  const shell = await sandbox({
    files: { ...files, "b.cue": bundle },
    env: { DB_PASSWORD: "Heron-4711" },
  });
  expect(await shell.run(`${exporting} --runtime-from-env`)).toMatch(/\(data.note\)[^]*\[exit 1\]/);
});

test("a plain patch's password is masked", async () => {
  const patch = {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name: "app" },
    data: { password: "walnut" },
  };
  const shell = await sandbox({ files: { ...files, "p.yaml": JSON.stringify(patch) } });
  expect(await shell.output("build app ./chart --patch p.yaml --mask-secrets")).toContain(
    "password: '***'",
  );
});

test.each([
  { names: ["dsn"], text: "pg://shop:Heron-4711@db/shop", secret: true },
  { names: ["dsn"], text: "pg://shop:$(PASSWORD)@db/shop", secret: false },
  { names: ["s3", "secretKey"], text: "Heron-4711", secret: true },
  { names: ["existingSecret", "secretKey"], text: "db-password", secret: false },
  { names: ["password", "value"], text: "Heron-4711", secret: true },
])("even with no objects, $names as $text is a secret: $secret", ({ secret, ...given }) => {
  expect(secretTest([])(given)).toBe(secret);
});
