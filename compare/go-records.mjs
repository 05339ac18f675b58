// Has Go Timoni read, upgrade and delete the records that this program writes.
// usage: npm run compare -- go-records PATH-TO-GO-TIMONI
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { startControlPlane } from "../scripts/bed/control-plane.mjs";
import { root } from "../scripts/build/files.mjs";

if (!process.argv[2]) {
  console.error("usage: npm run compare -- go-records PATH-TO-GO-TIMONI");
  process.exit(2);
}
const dir = mkdtempSync(join(tmpdir(), "timoni-go-records-"));
cpSync(join(root, "fixtures", "modules", "objects"), join(dir, "objects"), { recursive: true });
const plane = await startControlPlane({});

const program =
  (file, ...first) =>
  async (...args) => {
    const options = { cwd: dir, env: { HOME: dir, KUBECONFIG: plane.kubeconfig } };
    const { stdout, stderr } = await promisify(execFile)(file, [...first, ...args], options);
    return stdout + stderr;
  };
const ours = program(process.execPath, join(root, "dist", "timoni.cjs"));
const go = program(resolve(process.argv[2]));

const object = (kind, namespace, name, more) => {
  const apiVersion = kind === "Role" ? "rbac.authorization.k8s.io/v1" : "v1";
  return { apiVersion, kind, metadata: { name, namespace }, ...more };
};
const refused = (namespace) => object("Service", namespace, "s", { spec: { type: "Typo" } });
const file = (data) => (writeFileSync(join(dir, "f.json"), JSON.stringify(data)), "f.json");
const apply = (timoni, ns, sets) =>
  timoni("apply", "app", "./objects", "-n", ns, "-f", file({ values: { sets } }));
const bundle = (ns, sets) => {
  const entries = Object.entries(sets).map(([name, app]) => [
    name,
    { module: { url: "file://objects" }, namespace: ns, values: { sets: { app } } },
  ]);
  const declared = { apiVersion: "v1alpha1", name: ns, instances: Object.fromEntries(entries) };
  return ours("bundle", "apply", "--prune-instances", "-f", file({ bundle: declared }));
};
const maps = async (ns) => {
  const { items } = await plane.api.get(`/api/v1/namespaces/${ns}/configmaps`);
  return items.map(({ metadata }) => metadata.name).filter((name) => name !== "kube-root-ca.crt");
};

/** Each leaves the instance `app` with the ConfigMap `a`. */
const states = {
  "role-names": (ns, a) => apply(ours, ns, { app: [a, object("Role", ns, "team__read")] }),
  "failed-rollback": async (ns, a) => {
    const sets = { app: [a, object("ConfigMap", ns, "b")], test: [refused(ns)] };
    await apply(ours, ns, { app: [a] });
    await assert.rejects(apply(ours, ns, sets));
    await ours("rollback", "app", "-n", ns);
    await assert.rejects(ours("rollback", "app", "2", "-n", ns));
  },
  "hand-over": async (ns, a) => {
    await bundle(ns, { old: [a] });
    await bundle(ns, { app: [a] });
  },
};

try {
  for (const [ns, prepare] of Object.entries(states)) {
    await prepare(ns, object("ConfigMap", ns, "a"));
    assert.match(await go("list", "-n", ns), /^app\s/m);
    assert.match(await go("inspect", "resources", "app", "-n", ns), /^configmap\/a\s/m);
    const values = file({ values: { sets: { app: [object("ConfigMap", ns, "c")] } } });
    await go("apply", "app", "./objects", "-n", ns, "-f", values, "--overwrite-ownership");
    assert.deepEqual(await maps(ns), ["c"]);
    await go("delete", "app", "-n", ns);
    assert.deepEqual(await maps(ns), []);
    console.log(`${ns}: Go Timoni lists, inspects, upgrades and deletes it`);
  }
} finally {
  await plane.stop();
  rmSync(dir, { recursive: true, force: true });
}
