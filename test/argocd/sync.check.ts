import { afterAll, beforeAll, expect, test } from "vitest";
import { startArgoCd } from "../../scripts/bed/argocd.mjs";
import { startControlPlane } from "../../scripts/bed/control-plane.mjs";
import { formatYaml } from "../../src/base/data/yaml-output.js";
import { pluginDefinition } from "../../src/bundle/export/plugin.js";
import { action, claim, exporting, withSets } from "../bundle/export/support.js";
import { testCluster, until } from "../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../support/bed/manifests.js";
import { runTool, tinyModule } from "../support/registry.js";

let plane, argo;
beforeAll(async () => {
  plane = await startControlPlane();
  argo = await startArgoCd(plane, { plugin: formatYaml(pluginDefinition) });
});
afterAll(async () => {
  await argo?.stop();
  await plane?.stop();
});

const applications = "/apis/argoproj.io/v1alpha1/namespaces/argocd/applications";
const patiently = { timeout: 400_000, every: 250 };

/** A Git repository, and an Application that reads `source` from it. */
async function application(source: object, { create = false } = {}) {
  const bed = await testCluster({ plane, create });
  const shell = await exporting({}, { env: bed.env });
  const git = (...args: string[]) =>
    runTool(shell, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args);
  await git("init", "--initial-branch=main");
  const { namespace: name, api } = bed;
  const path = `${applications}/${name}`;
  const spec = {
    project: "default",
    source: { repoURL: `file://${shell.dir}`, ...source },
    destination: { server: "https://kubernetes.default.svc", namespace: name },
  };

  /** Commits, syncs with pruning, and resolves to how the operation ended. */
  const sync = async () => {
    await git("add", "--all");
    await git("commit", "--allow-empty", "--message=Change");
    const revision = (await git("rev-parse", "HEAD")).trim();
    const body = {
      spec: { ...spec, source: { ...spec.source, targetRevision: revision } },
      operation: { sync: { revision, prune: true } },
    };
    const head = { apiVersion: "argoproj.io/v1alpha1", kind: "Application", metadata: { name } };
    await ((await api.get(path))
      ? api.patch(path, body)
      : api.post(applications, { ...head, ...body }));
    const ended = async () => {
      const { operation, status } = await api.get(path);
      const state = status?.operationState;
      return !operation && state?.operation.sync.revision === revision && state.finishedAt && state;
    };
    const { phase, message, syncResult } = await until(ended, { what: "the sync", ...patiently });
    const failures = syncResult?.resources?.filter(({ status }) => status === "SyncFailed") ?? [];
    return [`${phase}: ${message}`, ...failures.map((it) => it.message)].join("\n");
  };
  const settled = async () => {
    const { sync, health } = (await api.get(path)).status;
    return sync.status === "Synced" && health.status === "Healthy";
  };
  return {
    bed,
    shell,
    ns: name,
    sync,
    isHealthy: () => until(settled, { what: "a synced, healthy Application", ...patiently }),
    /** Without a finalizer, its objects stay. */
    remove: () => api.delete(path),
  };
}

test.each([
  { through: "the plugin", source: { path: ".", plugin: { name: "timoni" } } },
  { through: "an export", source: { path: "out", directory: { recurse: true } } },
])("a bundle syncs in order through $through, and prunes", async ({ source }) => {
  const { bed, shell, ns, sync, isHealthy } = await application(source);
  const crd = widgetDefinition({ status: false });
  crd.spec.versions[0].schema.openAPIV3Schema.description = "long ".repeat(60_000);
  const widget = {
    apiVersion: `${crd.spec.group}/v1`,
    kind: "Widget",
    metadata: { name: "w", namespace: ns },
  };
  const hook = { hook: "pre-install,pre-upgrade" };
  const release = async (extra: unknown[]) => {
    shell.declare({
      db: withSets(ns, { crds: [crd], app: [deployment(ns, "db", { delay: 3000 })] }),
      web: withSets(ns, {
        app: [
          action(claim(ns, "uploads"), { ...hook, "hook-weight": "-1" }),
          action(job(ns, "migrate", { delay: 3000 }), hook),
          deployment(ns, "web"),
          widget,
          ...extra,
        ],
      }),
    });
    if (source.directory) expect((await shell.export("--for argocd")).code).toBe(0);
    return sync();
  };
  const kept = action(configMap(ns, "kept"), { prune: "disabled" });
  expect(await release([configMap(ns, "old"), kept])).toMatch(/^Succeeded/);
  await isHealthy();

  const [db, web] = await bed.list("apps/v1", "Deployment");
  const migration = await bed.get("batch/v1", "Job", "migrate");
  const born = (object) => Date.parse(object.metadata.creationTimestamp);
  expect(born(migration) - born(db)).toBeGreaterThanOrEqual(3000);
  expect(born(web) - born(migration)).toBeGreaterThanOrEqual(3000);
  expect(born(web)).toBeGreaterThanOrEqual(Date.parse(migration.status.completionTime));
  const volume = await bed.get("v1", "PersistentVolumeClaim", "uploads");

  expect(await release([])).toMatch(/^Succeeded/);
  expect(await bed.get("v1", "ConfigMap", "old")).toBeUndefined();
  expect(await bed.get("v1", "ConfigMap", "kept")).toBeDefined();
  const uidOf = async (...ref) => (await bed.get(...ref))?.metadata.uid;
  expect(await uidOf("v1", "PersistentVolumeClaim", "uploads")).toBe(volume.metadata.uid);
  expect(await uidOf("batch/v1", "Job", "migrate")).not.toBe(migration.metadata.uid);

  shell.write({ "objects/values.cue": "package main\nvalues: sets: app: missing\n" });
  if (source.directory) expect((await shell.export("--for argocd")).code).toBe(1);
  expect(await sync()).toMatch(source.directory ? /^Succeeded/ : /^Error: .*values\.cue:2/s);
  expect(await uidOf("apps/v1", "Deployment", "web")).toBe(web.metadata.uid);
  expect(await uidOf("apps/v1", "Deployment", "db")).toBe(db.metadata.uid);
});

test("the plugin discovers a module, and gives it the Application's name and values", async () => {
  const parameters = [
    { name: "values-files", array: ["../../prod.yaml"] },
    { name: "set", map: { "more.set": "b" } },
  ];
  const source = { path: "apps/web", plugin: { parameters } };
  const { bed, shell, ns, sync } = await application(source, { create: true });
  shell.write({
    ...tinyModule("hello", "apps/web"),
    "apps/web/more.cue": `package main
values: more: [string]: string
timoni: instance: objects: settings: data: values.more
timoni: instance: objects: settings: data: kube: string @tag(kv, var=kubeVersion)
`,
    "prod.yaml": "values:\n  message: a\n",
  });
  expect(await sync()).toMatch(/^Succeeded/);
  const { gitVersion } = await bed.api.get("/version");
  const { data } = await bed.get("v1", "ConfigMap", ns);
  expect(data).toEqual({ message: "a", set: "b", kube: /\d+\.\d+\.\d+/.exec(gitVersion)[0] });
});

test("an instance passes to Argo CD and comes back, with no Pod restarted", async () => {
  const source = { path: "out", directory: { recurse: true } };
  const { bed, shell, ns, sync, isHealthy, remove } = await application(source);
  const declare = (data: object) =>
    shell.declare({
      web: withSets(ns, {
        app: [deployment(ns, "web", { replicas: 2 }), configMap(ns, "c", data)],
      }),
    });
  const running = async () => {
    const all = [...(await bed.list("v1", "Pod")), ...(await bed.list("apps/v1", "ReplicaSet"))];
    return all.map(({ metadata }) => `${metadata.uid} ${metadata.deletionTimestamp}`);
  };
  const settings = () => bed.get("v1", "ConfigMap", "c");
  declare({ a: "1", b: "2", c: "3" });
  await shell.output("bundle apply -f b.cue");
  const before = await running();
  expect(before).toHaveLength(3);

  await shell.export("--for argocd");
  expect(await sync()).toMatch(/^Succeeded/);
  await shell.output("bundle delete -f b.cue --keep-objects");
  expect(await shell.output(`list -n ${ns}`)).not.toContain("web");
  declare({ a: "1", b: "2" });
  await shell.export("--for argocd");
  expect(await sync()).toMatch(/^Succeeded/);
  await isHealthy();
  expect([(await settings()).data, await running()]).toEqual([{ a: "1", b: "2" }, before]);

  await remove();
  await shell.output("bundle apply -f b.cue");
  declare({ a: "1" });
  await shell.output("bundle apply -f b.cue");
  const { data, metadata } = await settings();
  expect([data, await running()]).toEqual([{ a: "1" }, before]);
  expect(Object.keys(metadata.annotations)).toEqual(["argocd.argoproj.io/sync-options"]);
  await shell.output("bundle delete -f b.cue");
  expect(await settings()).toBeUndefined();
});
