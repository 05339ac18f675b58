import { expect, test } from "vitest";
import { chartFiles, sourceShell } from "../../render/sources/support.js";
import { testCluster } from "../../support/bed/index.js";
import { widgetDefinition } from "../../support/bed/manifests.js";

const deployment = (lines: string) => `apiVersion: apps/v1
kind: Deployment
metadata: {name: web}
spec:
  selector: {matchLabels: {app: web}}
  template:
    metadata: {labels: {app: web}}
    spec:
      containers:
        - name: web
          image: web:{{ .Values.tag | default 1 }}
${lines.replace(/^/gm, "          ")}
`;

async function chartWith(template: string, more = {}) {
  const bed = await testCluster();
  const files = chartFiles("c", { "templates/a.yaml": template, ...more });
  const container = async () =>
    (await bed.get("apps/v1", "Deployment", "web")).spec.template.spec.containers[0];
  return { ...(await sourceShell({ files, env: bed.env })), bed, container };
}

const flaws = [
  {
    what: "a duplicate port",
    lines:
      "ports: [{name: http, containerPort: 80}, {name: tls, containerPort: 443}, {name: metrics, containerPort: 80}]",
    patched: { ports: [{ name: "http" }, { name: "tls" }] },
  },
  {
    what: "a duplicate variable",
    lines: "env: [{name: A, value: first}, {name: A, value: last}]",
    patched: { env: [{ value: "last" }] },
  },
  {
    what: "an unknown field",
    lines: "securityContext: {fsGroup: 1, runAsUser: 2}",
    patched: { securityContext: { runAsUser: 2 } },
  },
];

test.each(flaws)(
  "$what of a running release is carried on, with one warning",
  async ({ lines }) => {
    const { run, output, program, container } = await chartWith(deployment(lines));
    await program("helm", "install app ./c --server-side=false");
    const before = await container();
    const log = await run("apply app ./c --from-helm");
    expect([log.match(/WRN|warning/g)?.length, log]).toEqual([
      1,
      expect.stringContaining("[exit 0]"),
    ]);
    await output("apply app ./c --diff");
    await output("apply app ./c --set tag=2");
    expect(await container()).toEqual({ ...before, image: "web:2" });
    await output("rollback app 1");
    expect(await container()).toEqual(before);
  },
);

test.each(flaws)(
  "$what is refused where it is new, with the patch that removes it",
  async ({ lines, patched }) => {
    const { run, output, write, container } = await chartWith(deployment(lines));
    const [, patch] = /--patch: (.*)\n[^]*\[exit 1\]/.exec(await run("apply app ./c"));
    write({ "p.yaml": patch });
    await output("apply app ./c --patch p.yaml");
    expect(await container()).toMatchObject(patched);
    expect(await run("apply app ./c")).toMatch(/--patch: [^]*\[exit 1\]/);
  },
);

test("duplicate ports are neither changed silently nor recreated, and a rollback gets one of them", async () => {
  const [{ lines }] = flaws;
  const { run, output, write, program, container } = await chartWith(deployment(lines));
  await program("helm", "install app ./c --server-side=false");
  await output("apply app ./c --from-helm");
  const edit = (text) => write({ "c/templates/a.yaml": text });
  const names = async () => (await container()).ports?.map(({ name }) => name);
  edit(deployment(lines.replace("metrics", "new")));
  expect(await run("apply app ./c")).toMatch(/duplicate entries[^]*\[exit 1\]/);
  edit(deployment(lines).replaceAll("app: web", "app: other"));
  expect(await run("apply app ./c --force")).toMatch(/not created again[^]*\[exit 1\]/);
  edit(deployment(lines));
  await output("apply app ./c");
  expect(await names()).toEqual(["http", "tls", "metrics"]);
  edit(deployment(""));
  await output("apply app ./c");
  expect(await names()).toBeUndefined();
  await output("rollback app");
  expect(await names()).toEqual(["http", "tls"]);
});

test("of duplicate variables that change, the last one counts", async () => {
  const lines = flaws[1].lines.replace("last", "'v{{ .Values.v }}'");
  const { output, program, container } = await chartWith(deployment(lines));
  await program("helm", "install app ./c --server-side=false --set v=1");
  await output("apply app ./c --from-helm");
  for (const v of [2, 1]) {
    await output(`apply app ./c --set v=${v}`);
    expect((await container()).env).toEqual([{ name: "A", value: `v${v}` }]);
  }
});

test("an unknown field in a hook fails an install, with its patch, and no upgrade of a release", async () => {
  const hook =
    "{apiVersion: v1, kind: ConfigMap, metadata: {name: h, annotations: {helm.sh/hook: 'pre-install,pre-upgrade'}}, bogus: 1}";
  const { run, program } = await chartWith(deployment(""), { "templates/h.yaml": hook });
  expect(await run("apply app ./c --rollback-on-failure")).toMatch(
    /--patch: .*bogus[^]*\[exit 1\]/,
  );
  await program("helm", "install app ./c --server-side=false");
  for (const flag of [" --dry-run", ""])
    expect(await run(`apply app ./c --from-helm --set tag=2${flag}`)).toMatch(
      /unknown field[^]*\[exit 0\]/,
    );
});

test("a pull secret with no name is no drift", async () => {
  const { run } = await chartWith(`${deployment("")}      imagePullSecrets: [{name: null}]\n`);
  for (const flag of ["", " --diff"])
    expect(await run(`apply app ./c${flag}`)).toContain("[exit 0]");
});

test("a null is dropped where a creation would drop it, in a hook too, and stays where it may", async () => {
  const definition = widgetDefinition({ status: false });
  const text = { type: "string" };
  const properties = {
    plain: text,
    preset: { ...text, default: "d" },
    nullable: { ...text, nullable: true },
    labels: { type: "object", additionalProperties: text },
    items: { type: "array", items: { type: "object", properties: { name: text, size: text } } },
  };
  definition.spec.versions[0].schema.openAPIV3Schema = {
    type: "object",
    properties: { spec: { type: "object", properties } },
  };
  const apiVersion = `${definition.spec.group}/v1`;
  const spec = {
    plain: null,
    preset: null,
    nullable: null,
    labels: { "a.b/c": null },
    items: [{ name: "a", size: null }],
  };
  const widget = (name, annotations = {}) => ({
    apiVersion,
    kind: "Widget",
    metadata: { name, annotations },
    spec,
  });
  const { bed, output } = await chartWith(JSON.stringify(widget("own")), {
    "crds/a.yaml": JSON.stringify(definition),
    "templates/b.yaml": JSON.stringify(widget("hook", { "helm.sh/hook": "post-install" })),
  });
  await output("apply app ./c");
  await output("apply app ./c --diff");
  const created = await bed.api.post(
    await bed.pathOf({ apiVersion, kind: "Widget" }),
    widget("created"),
  );
  expect((await bed.list(apiVersion, "Widget")).map((it) => it.spec)).toEqual(
    Array(3).fill(created.spec),
  );
  await bed.remove(definition);
});

test("an empty map whose defaults Helm has managed is no drift after a take-over", async () => {
  const template =
    deployment("").replace("Deployment", "StatefulSet") + "  updateStrategy: {rollingUpdate: {}}\n";
  const { run, program } = await chartWith(template);
  await program("helm", "install app ./c --server-side=false");
  expect(await run("apply app ./c --from-helm")).toContain("[exit 0]");
  expect(await run("apply app ./c --diff")).toContain("[exit 0]");
});

test("a duplicate variable that another refers to is not dropped", async () => {
  const lines =
    "env: [{name: A, value: a}, {name: URL, value: 'db://$(A)'}, {name: A, value: 'v{{ .Values.v }}'}]";
  const { run, output, program, container } = await chartWith(deployment(lines));
  await program("helm", "install app ./c --server-side=false --set v=1");
  await output("apply app ./c --from-helm");
  const before = await container();
  expect(await run("apply app ./c --set v=2 --rollback-on-failure")).toMatch(
    /duplicate entries[^]*\[exit 1\]/,
  );
  expect(await container()).toEqual(before);
});

test("an unknown field is refused before a hook runs", async () => {
  const hook =
    "{apiVersion: v1, kind: ConfigMap, metadata: {name: migrated, annotations: {helm.sh/hook: pre-upgrade}}}";
  const { bed, run, output, write } = await chartWith(deployment(""), { "templates/h.yaml": hook });
  await output("apply app ./c");
  write({ "c/templates/a.yaml": deployment("bogus: 1") });
  expect(await run("apply app ./c")).toMatch(/--patch: .*bogus[^]*\[exit 1\]/);
  expect(await bed.get("v1", "ConfigMap", "migrated")).toBeUndefined();
});

test("--force does not recreate an object that a controller has filled in", async () => {
  const secret = (type) =>
    `{apiVersion: v1, kind: Secret, type: ${type}, metadata: {name: s}, stringData: {tls.crt: "", tls.key: ""}}`;
  const { bed, run, output, write } = await chartWith(secret("Opaque"));
  await output("apply app ./c");
  const { data } = await bed.patch(await bed.get("v1", "Secret", "s"), {
    stringData: { "tls.key": "filled" },
  });
  write({ "c/templates/a.yaml": secret("kubernetes.io/tls") });
  expect(await run("apply app ./c --force")).toMatch(
    /a controller has put in data.tls.key[^]*kubectl[^]*\[exit 1\]/,
  );
  expect((await bed.get("v1", "Secret", "s")).data).toEqual(data);
});
