import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exportBundle } from "../../../src/index.js";
import { action, claim, exporting, marked, withSets } from "../../bundle/export/support.js";
import { bundleText, captures, holding, withData } from "../../bundle/support.js";
import { sandbox } from "../../support/sandbox.js";
import { configMap, deployment, job, widgetDefinition } from "../../support/bed/manifests.js";

const one = (...objects) => ({ web: holding("a", objects) });
const secret = (name: string, stringData: object) => ({
  ...{ apiVersion: "v1", kind: "Secret", metadata: { name, namespace: "a" }, stringData },
});
const fleet = (...names: string[]) =>
  `runtime: {apiVersion: "v1alpha1", name: "fleet", clusters: {${names
    .map((name) => `"${name}": {group: "all", kubeContext: "none"}`)
    .join(", ")}}}`;

test("waves follow the instances, their hooks and their sets", async () => {
  const hook = (name, event, weight = "0") =>
    action(job("a", name), { hook: event, "hook-weight": weight });
  const early = marked(configMap("a", "early"), { "argocd.argoproj.io/sync-wave": "-3" });
  const shell = await exporting({
    web: withSets(
      "a",
      {
        first: [hook("b", "pre-upgrade"), hook("z", "pre-install", "-1"), configMap("a", "c")],
        second: [deployment("a", "web"), early, hook("after", "post-install,pre-delete")],
        rest: [hook("check", "test"), hook("undo", "pre-rollback"), hook("bye", "post-delete")],
      },
      'dependsOn: ["db"]',
    ),
    db: withSets("b", { app: [deployment("b", "db")] }, "dependsOn: []"),
    side: withSets("default", { app: [configMap("a", "side")] }, "dependsOn: []"),
  });
  const { code, stderr } = await shell.export("--for argocd");
  const rows = shell.paths().map((path) => {
    const { annotations } = shell.object(path).metadata;
    const [wave, hook = ""] = ["sync-wave", "hook"].map(
      (key) => annotations[`argocd.argoproj.io/${key}`],
    );
    return `${wave} ${path} ${hook}`.trim();
  });
  expect([code, rows.sort((a, b) => parseInt(a) - parseInt(b))]).toEqual([
    0,
    [
      "-1 _namespaces/namespace_a.yaml",
      "-1 _namespaces/namespace_b.yaml",
      "400 db/deployment_db.yaml",
      "400 side/configmap_a_side.yaml",
      "1000 web/job_bye.yaml PostDelete",
      "1100 web/job_z.yaml Sync",
      "1101 web/job_b.yaml Sync",
      "1400 web/configmap_c.yaml",
      "1401 web/configmap_early.yaml",
      "1402 web/deployment_web.yaml",
      "1700 web/job_after.yaml Sync",
    ],
  ]);
  expect(captures(stderr, /Job\/a\/(\w+) is left out/g)).toEqual(["check", "undo"]);
  expect(stderr).toContain("the hook Job/a/after runs only after the instance is applied");
});

test("markers become sync options, and what has none is reported", async () => {
  const widget = { apiVersion: "x.test/v1", kind: "Widget", metadata: { name: "w" } };
  const objects = [
    action(configMap("a", "kept"), { prune: "disabled" }),
    action(configMap("a", "once"), { "one-off": "enabled" }),
    action(deployment("a", "web"), { force: "enabled" }),
    action(job("a", "again"), { force: "enabled" }),
    action(claim("a", "data"), { hook: "pre-install" }),
    marked(configMap("a", "inert"), { "helm.sh/hook": "pre-install" }),
    configMap("a", "large", { text: "x".repeat(140_000) }),
    action(widget, { hook: "pre-install" }),
  ];
  const gate = 'outputs: [{query: "k8s:v1:ConfigMap:a:kept", ready: "true"}]';
  const shell = await exporting({
    web: holding("a", objects, `values: phased: ["x.test"], ${gate}`),
  });
  const { stderr } = await shell.export("--for argocd");
  const options = shell
    .paths()
    .map((path) => [
      path,
      shell.object(path).metadata.annotations["argocd.argoproj.io/sync-options"],
    ]);
  expect(Object.fromEntries(options), stderr).toEqual({
    "_namespaces/namespace_a.yaml": "Prune=false,Delete=false",
    "web/configmap_inert.yaml": "PruneLast=true",
    "web/configmap_kept.yaml": "Prune=false,Delete=false",
    "web/configmap_large.yaml": "PruneLast=true,ServerSideApply=true",
    "web/configmap_once.yaml": "PruneLast=true",
    "web/deployment_web.yaml": "PruneLast=true",
    "web/job_again.yaml": "PruneLast=true,Force=true,Replace=true",
    "web/persistentvolumeclaim_data.yaml": "Prune=false,Delete=false",
    "web/widget_w.yaml": "Prune=false,Delete=false,SkipDryRunOnMissingResource=true",
  });
  expect(Object.values(shell.tree()).join()).not.toMatch(/helm\.sh\/hook|argoproj\.io\/hook/);
  for (const part of [
    "ConfigMap/a/once loses its one-off annotation",
    "Deployment/a/web loses its force annotation",
    "Job/a/again is recreated at every sync",
    "health check for x.test is not exported",
    "gates of its outputs are not exported",
  ]) {
    expect(stderr).toContain(part);
  }
});

test("each object is written once, and a rendered Namespace comes first", async () => {
  const crd = widgetDefinition();
  const namespace = {
    apiVersion: "v1",
    kind: "Namespace",
    metadata: { name: "a", labels: { x: "1" } },
  };
  const role = (name) => ({
    apiVersion: "rbac.authorization.k8s.io/v1",
    kind: "ClusterRole",
    metadata: { name },
  });
  const shell = await exporting({
    z: holding("a", [crd, role("x:y"), role("x_y")], 'namespaceMetadata: labels: y: "2"'),
    b: holding("a", [crd, namespace, configMap("a", "c")]),
  });
  await shell.export("--for plain");
  expect(shell.object("kustomization.yaml").resources).toEqual([
    "_namespaces/namespace_a.yaml",
    `z/customresourcedefinition_${crd.metadata.name}.yaml`,
    expect.stringMatching(/^z\/clusterrole_x_y_\w{8}\.yaml$/),
    expect.stringMatching(/^z\/clusterrole_x_y_\w{8}\.yaml$/),
    "b/configmap_c.yaml",
  ]);
  expect(shell.paths()).toHaveLength(6);
  expect(shell.object("_namespaces/namespace_a.yaml").metadata.labels).toEqual({ x: "1", y: "2" });

  shell.declare({ x: withData('v: "1"'), y: withData('v: "2"') });
  expect((await shell.export("--for plain")).stderr).toContain(
    "the instances x and y render ConfigMap/c differently",
  );
});

test.each(["argocd", "flux --flux-path deploy", "plain"])(
  "--for %s gives the same bytes in another folder, with no cache",
  async (format) => {
    const hook = action(job("a", "migrate"), { hook: "pre-upgrade" });
    const instances = { ...one(hook, deployment("a", "web")), db: withData('v: "1"') };
    const [first, second] = [await exporting(instances), await exporting(instances)];
    await first.export(`--for ${format}`);
    await second.export(`--for ${format} --concurrency 1`, { env: { TIMONI_CACHING: "0" } });
    expect(first.paths().length).toBeGreaterThan(3);
    expect(second.tree()).toEqual(first.tree());
    expect((await first.export(`--for ${format}`)).stderr).toContain("(0 written, 0 removed)");
  },
);

test("each cluster has a folder, and only a whole export removes one", async () => {
  const where = withData("v: string @timoni(runtime:string:TIMONI_CLUSTER_NAME)");
  const shell = await exporting({ web: where }, { files: { "r.cue": fleet("eu", "us", "../up") } });
  const run = (flags = "") => shell.export(`--for argocd -r r.cue --namespaces=false ${flags}`);
  await run();
  expect(shell.paths().map((path) => `${path} ${shell.object(path).data.v}`)).toEqual([
    "eu/web/configmap_c.yaml eu",
    expect.stringMatching(/^up-\w{8}\/web\/configmap_c.yaml \.\.\/up$/),
    "us/web/configmap_c.yaml us",
  ]);
  shell.write({ "r.cue": fleet("eu", "us") });
  shell.declare({ app: where });
  await run("--runtime-cluster us");
  expect(shell.paths().map((path) => path.split("/")[1])).toEqual(["web", "web", "app"]);
  expect((await run()).stderr).toMatch(/removed the export in out.up-/);
  expect(shell.paths()).toEqual(["eu/app/configmap_c.yaml", "us/app/configmap_c.yaml"]);

  // A forgotten runtime must not remove the clusters.
  shell.declare({ app: withData('v: "1"') });
  expect((await shell.export("--for argocd")).stderr).toContain(
    'out holds the export of bundle "shop" with runtime "fleet", not of bundle "shop"',
  );
});

test("a failure on the last cluster, or an empty bundle, leaves the folder as it was", async () => {
  const shell = await exporting(one(configMap("a", "old")), {
    files: { "r.cue": fleet("eu", "us") },
  });
  await shell.export("--for plain -r r.cue");
  const before = shell.tree();
  shell.declare({
    web: withData('v: "eu", v: string @timoni(runtime:string:TIMONI_CLUSTER_NAME)'),
  });
  expect((await shell.export("--for plain -r r.cue")).code).toBe(1);
  shell.declare(one());
  expect((await shell.export("--for plain -r r.cue")).stderr).toContain("has no objects");
  expect([shell.paths().length, shell.tree()]).toEqual([6, before]);
});

test("Secrets with data are refused, left out or allowed", async () => {
  const shell = await exporting(
    one(
      action(secret("db", { password: "hunter2-hunter2" }), { hook: "pre-upgrade,test" }),
      secret("conf", { a: "b" }),
      secret("empty", {}),
    ),
  );
  const refused = await shell.export("--for argocd");
  expect([refused.code, shell.tree()]).toEqual([1, {}]);
  expect(refused.stderr).toContain("web: Secret/a/db (stringData.password)");
  expect(refused.stderr).not.toContain("hunter2");

  await shell.export("--for argocd --secrets allow");
  expect(shell.read("out/web/secret_db.yaml")).toContain("hunter2");
  if (process.platform !== "win32") {
    expect(statSync(join(shell.dir, "out/web/secret_db.yaml")).mode & 0o777).toBe(0o600);
  }
  const omitted = await shell.export("--for argocd --secrets omit --allow-secret Secret/a/conf");
  expect(captures(omitted.stderr, /(\S+) is left out/g)).toEqual(["Secret/a/db"]);
  expect(shell.paths("out/web")).toEqual(["secret_conf.yaml", "secret_empty.yaml"]);
});

test("an unknown output is refused at its line, even if the field has a default", async () => {
  const db = holding(
    "a",
    [configMap("a", "db")],
    'outputs: [{query: "k8s:v1:ConfigMap:a:db", for: HOST: "obj.data.host"}]',
  );
  const shell = await exporting({
    db,
    web: withData('v: *"x" | string @timoni(output:string:db.HOST)'),
  });
  expect((await shell.export("--for argocd")).stderr).toMatch(
    /b\.cue:6: the output db\.HOST is not known, and web reads it\n.*--set-output db\.HOST=VALUE/,
  );
  await shell.export("--for argocd --set-output db.HOST=h");
  expect(shell.object("web/configmap_c.yaml").data).toEqual({ v: "h" });
});

test.each([
  ["", "--for is required"],
  ["--for argocd --push oci://127.0.0.1:1/x", "are for Flux"],
  ["--for flux --flux-source HelmChart/x", "invalid --flux-source"],
  ["--for flux --flux-path ../x", "outside the source"],
  ["--for plain --instance web", "unknown flag"],
])("%j is refused", async (flags, message) => {
  const shell = await exporting(one(configMap("a", "c")));
  const { code, stderr } = await shell.export(flags);
  expect([code, stderr, shell.tree()]).toEqual([1, expect.stringContaining(message), {}]);
});

test("the library exports, and tells what it wrote", async () => {
  const shell = await exporting(one(configMap("a", "c")));
  const options = {
    files: ["b.cue"],
    for: "argocd",
    outputDir: "out",
    cwd: shell.dir,
    env: shell.env,
  };
  const written = ["_namespaces/namespace_a.yaml", "web/configmap_c.yaml"];
  expect(await exportBundle(options)).toEqual({
    bundle: "shop",
    clusters: [{ dir: "out", files: 2, written, removed: [] }],
    removed: [],
  });
  await expect(exportBundle({ ...options, instances: ["web"] })).rejects.toMatchObject({
    code: "USAGE",
  });
});

test("an object whose annotations and labels are null is exported", async () => {
  const object =
    "{apiVersion: v1, kind: ConfigMap, metadata: {name: a, annotations: null, labels: null}}";
  const bundle = bundleText("shop", { app: 'module: url: "file://app.yaml", namespace: "a"' });
  const shell = await sandbox({ files: { "app.yaml": object, "b.cue": bundle } });
  expect(await shell.run("bundle export -f b.cue --for argocd --output-dir out")).toContain(
    "[exit 0]",
  );
});
