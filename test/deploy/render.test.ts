import { expect, test } from "vitest";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { widgetDefinition } from "../support/bed/manifests.js";
import { temporary } from "./support.js";

async function chartBed(files = {}) {
  const bed = await testCluster();
  const shell = await sourceShell({ env: bed.env, files });
  // CRDs are cluster-wide, so each test has a group of its own.
  const group = `${uniqueName()}.example`;
  for (const name of ["shop/crds/baskets.yaml", "shop/templates/app.yaml"]) {
    shell.write({ [name]: shell.read(name).replaceAll("shop.example", group) });
  }
  const log = async (line) => {
    const { code, stdout, stderr } = await shell.exec(line);
    expect(code, stderr).toBe(0);
    return stdout + stderr;
  };
  const crd = () =>
    bed.api.get(`/apis/apiextensions.k8s.io/v1/customresourcedefinitions/baskets.${group}`);
  return { bed, shell, log, group, crd };
}

test("a chart installs with its CRDs and notes, and knows its release", async () => {
  const { bed, shell, log, group, crd } = await chartBed();
  const migrations = async () =>
    (await bed.list("batch/v1", "Job")).map(
      (it) => `${it.metadata.name} ${it.spec.template.spec.containers[0].args}`,
    );
  expect(await log("apply app shop")).toContain(`The shop is open in ${bed.namespace}.`);
  expect(await bed.get(`${group}/v1`, "Basket", "app")).toBeDefined();
  expect((await crd()).metadata.annotations["action.timoni.sh/prune"]).toBe("disabled");
  await log("apply app shop --diff");
  await log("apply app shop");
  expect(await migrations()).toEqual(["app-migrate-1 create"]);

  const name = "shop/crds/baskets.yaml";
  shell.write({
    [name]: shell.read(name).replace("kind: Basket,", "kind: Basket, categories: [shop],"),
  });
  await log("apply app shop --set replicas=2");
  await log("rollback app");
  expect((await crd()).spec.names.categories).toEqual(["shop"]);
  await log("apply app shop --set replicas=3");
  expect(await migrations()).toEqual([
    "app-migrate-1 create",
    "app-migrate-2 alter",
    "app-migrate-4 alter",
  ]);

  await log("apply other shop");
  await log("apply other shop --diff");
  await log("delete app");
  await log("delete other");
  expect(await crd()).toBeDefined();
});

test("random values hold still until they are made anew, and stay out of diffs", async () => {
  const { bed, shell, log } = await chartBed();
  const secret = async () => (await bed.get("v1", "Secret", "db")).data;
  const pods = async () => (await bed.get("apps/v1", "Deployment", "db")).spec.template;
  await log("apply db database --set certificateDays=0");
  expect(await log("apply db database --set certificateDays=0 --diff")).toMatch(
    /a certificate that .* expire/,
  );
  const first = await secret();
  await log("apply db database --reset-values");
  const [before, template] = [await secret(), await pods()];
  expect(before.password).toBe(first.password);
  expect(before["tls.crt"]).not.toBe(first["tls.crt"]);

  await log("apply db database --set replicas=2");
  const { checksum } = template.metadata.annotations;
  expect([await secret(), (await pods()).metadata.annotations.checksum]).toEqual([
    before,
    checksum,
  ]);
  const preview = await shell.exec("apply db database --reset-values --regenerate-random --diff");
  expect(preview.stdout).toMatch(/checksum\n.*\n.*\*\*\*/);
  expect(preview.transcript).not.toContain(checksum);

  await log("apply db database --reset-values --regenerate-random");
  expect((await secret()).password).not.toBe(before.password);
  expect((await secret()).token).toBe(before.token);
  await log("rollback db");
  expect(await secret()).toEqual(before);
  await log("apply db database --set replicas=2 --diff");
});

test("a reinstall gets the password that a rollback has restored", async () => {
  const { bed, log } = await chartBed();
  const password = async () => (await bed.get("v1", "Secret", "db")).data.password;
  await log("apply db database");
  const first = await password();
  await log("apply db database --regenerate-random");
  await log("rollback db");
  await log("delete db");
  await log("apply db database");
  expect(await password()).toBe(first);
});

test("two first installs at once end with the password that the first one made", async () => {
  const { bed, log } = await chartBed();
  const password = async () => (await bed.get("v1", "Secret", "db")).data.password;
  const runs = [1, 2].map(() => log("apply db database --reset-values"));
  const first = await Promise.race(runs).then(password);
  const logs = await Promise.all(runs);
  expect(await password()).toBe(first);
  expect(logs.join("")).not.toMatch(/Secret\/\S+\/db configured/);
});

test("an instance changes its type only when told to", async () => {
  const { bed, shell, log } = await chartBed({ ...chartFiles("c"), "m.yaml": configMapText("m") });
  await log("apply app c");
  expect(await shell.run("apply app m.yaml")).toMatch(
    /of the type chart, but this one's type is manifests\n.*--type manifests.*\n\[exit 1\]/,
  );
  expect(await bed.get("v1", "ConfigMap", "c")).toBeDefined();
  await log("apply app m.yaml --type manifests");
  await log("apply app m.yaml");
  expect(await bed.get("v1", "ConfigMap", "c")).toBeUndefined();
});

test("in a bundle, a chart sees the CRDs and objects of the instances before it", async () => {
  const { bed, shell, log, group } = await chartBed();
  const data = [
    `baskets: "{{ .Capabilities.APIVersions.Has "${group}/v1" }}"`,
    'password: {{ required "no database" (dig "data" "password" "" (lookup "v1" "Secret" .Release.Namespace "db")) }}',
    'services: "{{ len (lookup "v1" "Service" .Release.Namespace "").items }}"',
  ].join("\n  ");
  const instance = (name, path, more = "") =>
    `${name}: {module: url: "file://${path}", namespace: "${bed.namespace}", ${more}}`;
  shell.write({
    ...chartFiles("reader", { "templates/a.yaml": configMapText("reader", data) }),
    "m.yaml": configMapText("m"),
    "b.cue": `bundle: {apiVersion: "v1alpha1", name: "${uniqueName()}", instances: {
      ${instance("app", "shop", "values: replicas: *2 | int")}
      ${instance("db", "database")}
      ${instance("reader", "reader")}
      ${instance("plain", "m.yaml")}
    }}`,
  });
  await log("bundle apply -f b.cue");
  const { password } = (await bed.get("v1", "Secret", "db")).data;
  expect((await bed.get("v1", "ConfigMap", "reader")).data).toEqual({
    baskets: "true",
    password,
    services: "1",
  });
  expect((await bed.get("apps/v1", "Deployment", "app")).spec.replicas).toBe(2);
  await log("bundle apply -f b.cue --diff");

  await bed.apply({
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name: "reader" },
    data: { password: "x" },
  });
  const drift = await shell.exec("bundle apply -f b.cue --diff");
  expect(drift.code).toBe(1);
  expect(drift.transcript).not.toContain(password);
});

const thing = (group: string) => `apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: things.${group}}
spec:
  group: ${group}
  scope: Namespaced
  names: {kind: Thing, plural: things}
  versions: [{name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object}}}]
`;

test.each([
  { why: "a lookup finds it", unless: () => 'lookup "v1" "ConfigMap" .Release.Namespace "once"' },
  {
    why: "a list has it",
    unless: () => 'contains "once" (toJson (lookup "v1" "ConfigMap" .Release.Namespace ""))',
  },
  { why: "it is no install", unless: () => ".Release.IsUpgrade" },
  {
    why: "its API is served",
    unless: (group) => `.Capabilities.APIVersions.Has "${group}/v1"`,
    text: thing,
  },
])(
  "an object that a chart drops because $why stays, until it is switched off",
  async ({ unless, text }) => {
    const bed = await testCluster();
    const group = `${bed.namespace}.timoni.test`;
    const files = chartFiles("c", {
      "values.yaml": "{wanted: true, v: 2}",
      "templates/a.yaml": configMapText("a", "v: v{{ .Values.v }}"),
      "templates/b.yaml": `{{ if and .Values.wanted (not (${unless(group)})) }}\n${text?.(group) ?? configMapText("once", "a: b")}{{ end }}`,
    });
    const { output } = await sourceShell({ files, env: bed.env });
    const deleted = async (line: string) =>
      JSON.parse(await output(`${line} -o json`)).objects.filter((it) => it.action === "deleted");
    await output("apply app ./c --set v=1");
    for (const line of [
      "apply app ./c --set v=2 --dry-run",
      "apply app ./c --set v=2",
      "apply app ./c --set v=2",
      "rollback app 2",
    ]) {
      expect(await deleted(line)).toEqual([]);
    }
    expect(await deleted("apply app ./c --set wanted=false")).toHaveLength(1);
  },
);

test("an object that becomes an install hook outlives the upgrade", async () => {
  const bed = await testCluster();
  const template =
    "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: seed, annotations: {{ toJson .Values.marks }} }";
  const files = chartFiles("c", {
    "values.yaml": "marks: {}",
    "templates/a.yaml": configMapText("a", "a: b"),
    "templates/b.yaml": template,
  });
  const { output, write } = await sourceShell({ files, env: bed.env });
  await output("apply app ./c");
  write({ "c/values.yaml": "marks: {helm.sh/hook: pre-install}" });
  await output("apply app ./c");
  expect((await bed.get("v1", "ConfigMap", "seed")).metadata.labels).toBeUndefined();
});

test("crds/ leaves alone a CRD that another tool has installed, unless it is told to take it", async () => {
  const bed = await testCluster();
  const theirs = temporary(bed, widgetDefinition({ versions: ["v1", "v2"] }));
  await bed.apply(theirs, "helm");
  const older = {
    ...theirs,
    spec: { ...theirs.spec, versions: theirs.spec.versions.filter((it) => it.storage) },
  };
  const files = chartFiles("c", {
    "crds/a.yaml": JSON.stringify(older),
    "templates/a.yaml": configMapText("a", "a: b"),
  });
  const { output } = await sourceShell({ files, env: bed.env });
  const versions = async () => (await bed.api.get(await bed.pathOf(theirs))).spec.versions.length;
  for (const [flags, count] of [
    ["", 2],
    ["", 2],
    [" --overwrite-ownership", 1],
  ]) {
    await output(`apply app ./c${flags}`);
    expect(await versions()).toBe(count);
  }
});

test("a chart's upgrade with no values must say what becomes of the last ones", async () => {
  const template = configMapText("c", "size: {{ .Values.size }}");
  const files = { "values.yaml": "size: small", "templates/a.yaml": template };
  const { bed, shell, log } = await chartBed({ ...chartFiles("c", files), "empty.yaml": "" });
  const size = async () => (await bed.get("v1", "ConfigMap", "c")).data.size;
  await log("apply app c --set size=large");
  for (const flags of ["", " --diff", " -f empty.yaml"]) {
    expect(await shell.run(`apply app c${flags}`)).toMatch(
      /this upgrade gives none.*--reuse-values.*--reset-values.*exit/s,
    );
  }
  expect(await shell.run("apply app c --reuse-values --reset-values")).toContain(
    "cannot be combined",
  );
  await log("apply app c --reuse-values");
  expect(await size()).toBe("large");
  await log("apply app c --reset-values");
  await log("apply app c");
  expect(await size()).toBe("small");
});
