import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { testCluster } from "../../support/bed/index.js";
import { configMap, deployment, job } from "../../support/bed/manifests.js";
import { runTool, useRegistry } from "../../support/registry.js";
import { action, claim, exporting, objectsIn, withSets } from "./support.js";

const registry = useRegistry();
let flux: string;
beforeAll(async () => void ({ flux } = await findPrograms(["flux"])));

const shop = (replicas = 1) => ({
  db: withSets("a", { app: [action(claim("a", "data"), { prune: "disabled" })] }),
  idle: withSets("a", {}),
  web: withSets("a", {
    app: [
      action(job("a", "init"), { hook: "pre-install" }),
      action(job("a", "migrate", { ttlSecondsAfterFinished: 9 }), {
        hook: "pre-install,pre-upgrade",
      }),
      action(job("a", "bye"), { hook: "pre-delete" }),
      deployment("a", "web", { replicas }),
      action(configMap("a", "once"), { "one-off": "enabled", wait: "disabled" }),
    ],
  }),
  side: withSets("b", { Main_Set: [action(job("b", "j"), { force: "enabled" })] }, "dependsOn: []"),
});

test("each step is a Kustomization that depends on the one before", async () => {
  const shell = await exporting(shop(), { files: { ".git/HEAD": "" } });
  expect((await shell.export("--for flux")).stderr).toContain("delete hook Job/a/bye is left out");
  const all = shell.object("kustomization.yaml").resources.map(shell.object);
  const rows = all.map(({ metadata, spec: { path, dependsOn = [], wait, deletionPolicy } }) =>
    [metadata.name, path, ...dependsOn.map(({ name }) => name), wait, deletionPolicy]
      .filter(Boolean)
      .join(" "),
  );
  expect(rows).toEqual([
    "shop-namespaces ./out/_namespaces true Orphan",
    "shop-db-app ./out/db/app shop-namespaces true Orphan",
    "shop-web-pre-job-init ./out/web/pre-job-init shop-db-app true",
    "shop-web-pre-job-migrate ./out/web/pre-job-migrate shop-web-pre-job-init true",
    "shop-web-app ./out/web/app shop-web-pre-job-migrate",
    expect.stringMatching(
      /^shop-side-main-set-\w{8} .\/out\/side\/main-set-\w{8} shop-namespaces true$/,
    ),
  ]);
  expect(all[4].spec.healthChecks.map(({ name }) => name)).toEqual(["web"]);
  expect(all[0].spec.sourceRef).toEqual({ kind: "GitRepository", name: "flux-system" });

  const policies = shell.paths().flatMap((path) => {
    const { name, annotations = {} } = shell.object(path).metadata;
    const own = Object.entries(annotations).filter(([key]) => key.includes("fluxcd"));
    return own.map(
      ([key, value]) => `${name} ${key.replace("kustomize.toolkit.fluxcd.io/", "")} ${value}`,
    );
  });
  expect(policies.sort()).toEqual([
    "a prune disabled",
    "b prune disabled",
    "data prune disabled",
    "init ssa IfNotPresent",
    "j force enabled",
    "migrate force enabled",
    "once ssa IfNotPresent",
  ]);

  // Flux reruns a Job only if an immutable field changes.
  const migration = () => shell.object("web/pre-job-migrate/job_migrate.yaml").spec;
  const before = migration();
  expect(before.ttlSecondsAfterFinished).toBeUndefined();
  shell.declare(shop(2));
  await shell.export("--for flux");
  expect(migration().template).not.toEqual(before.template);
});

test("a claim may move to another Kustomization only once Flux will not prune it", async () => {
  const shell = await exporting({});
  const exportAs = (set: string, volume: object) => {
    shell.declare({ db: withSets("a", { [set]: [volume, configMap("a", "c")] }) });
    return shell.export("--for flux");
  };
  await exportAs("one", claim("a", "data"));
  const before = shell.tree();
  const refused = await exportAs("two", claim("a", "data"));
  expect([refused.code, shell.tree()]).toEqual([1, before]);
  expect(refused.stderr).toMatch(/PersistentVolumeClaim\/a\/data moves from out.db.one to/);
  await exportAs("one", action(claim("a", "data"), { prune: "disabled" }));
  const moved = await exportAs("two", claim("a", "data"));
  expect([moved.code, moved.stderr]).toEqual([0, expect.stringContaining("ConfigMap/a/c moves")]);
});

test("flux pulls and builds the artifact, and the server accepts its objects", async () => {
  const bed = await testCluster();
  const runtime =
    'runtime: {apiVersion: "v1alpha1", name: "r", clusters: eu: {group: "g", kubeContext: "none"}}';
  const shell = await exporting(shop(), { files: { "r.cue": runtime } });
  const url = registry.repository();
  const flags = `--for flux -r r.cue --push ${url}:v1 --flux-namespace ${bed.namespace}`;
  const push = async () => /pushed (\S+)/.exec((await shell.export(flags)).stderr)[1];
  expect(await push()).toBe(await push());

  const [source, entry] = objectsIn(shell.read("out/eu/sync.yaml"));
  const address = `${source.spec.url}:${source.spec.ref.tag}`;
  expect(address).toBe(`${url}/eu:v1`);
  mkdirSync(join(shell.dir, "pulled"));
  await runTool(shell, flux, "pull", "artifact", address, "--output=pulled");
  const { "sync.yaml": _, ...delivered } = shell.tree("out/eu");
  expect(shell.tree("pulled")).toEqual(delivered);
  const manifest = await fetch(
    `${url.replace(/oci:\/\/([^/]+)/, "http://$1/v2")}/eu/manifests/v1`,
    {
      headers: { accept: "application/vnd.oci.image.manifest.v1+json" },
    },
  );
  expect((await manifest.json()).layers).toMatchObject([
    { mediaType: "application/vnd.cncf.flux.content.v1.tar+gzip" },
  ]);

  const build = async (kustomization) => {
    shell.write({ "k.yaml": JSON.stringify(kustomization) });
    const { metadata, spec } = kustomization;
    const args = [`--path=pulled/${spec.path}`, "--kustomization-file=k.yaml", "--dry-run"];
    const target = [metadata.name, `--namespace=${bed.namespace}`];
    return objectsIn(await runTool(shell, flux, "build", "kustomization", ...target, ...args));
  };
  const stages = await build(entry);
  const names: string[] = [];
  for (const stage of stages) names.push(...(await build(stage)).map((it) => it.metadata.name));
  expect(names.sort().join(" ")).toBe("a b data init j migrate once web");

  const components = "--components=source-controller,kustomize-controller";
  const installation = await runTool(shell, flux, "install", "--export", components);
  const crds = installation
    .split(/^---\n/m)
    .filter((it) => / name: (kustomizations|ocirepositories)\./.test(it));
  for (const crd of objectsIn(crds.join("---\n"))) await bed.apply(crd);
  for (const object of [source, entry, ...stages]) {
    expect((await bed.apply(object)).spec).toMatchObject(object.spec);
  }
  await expect(bed.apply({ ...entry, spec: { ...entry.spec, waits: true } })).rejects.toThrow(
    "waits",
  );
});
