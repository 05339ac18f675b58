import { expect, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { configMap, widgetDefinition } from "../../support/bed/manifests.js";
import {
  actions,
  installAsGo,
  marked,
  namespaceNamed,
  setUp,
  temporary,
  widget,
} from "../support.js";
import {
  annotated,
  claim,
  kubectlAnnotate,
  liveOf,
  ownedClaim,
  ownerOf,
  uidOf,
} from "./support.js";

const reasons = ({ changes }) => changes.map(({ reason }) => reason);

test("the keep markers of other tools protect an object from a prune and a delete", async () => {
  const { bed, app, ns } = await setUp();
  const markers = [
    { "helm.sh/resource-policy": "keep" },
    { "kustomize.toolkit.fluxcd.io/prune": "disabled" },
    { "argocd.argoproj.io/sync-options": "Prune=false" },
    { "argocd.argoproj.io/sync-options": "ServerSideApply=true, Delete=false" },
    { "kapp.k14s.io/delete-strategy": "orphan" },
  ];
  const kept = (prefix) => markers.map((it, at) => annotated(configMap(ns, `${prefix}${at}`), it));
  const plain = annotated(configMap(ns, "plain"), {
    "argocd.argoproj.io/sync-options": "Prune=true",
  });
  await app.apply([...kept("pruned"), ...kept("deleted"), plain]);
  await app.apply(kept("deleted"));
  await app.remove();
  for (const object of [...kept("pruned"), ...kept("deleted")]) {
    expect(await liveOf(bed, object)).toBeDefined();
  }
  expect(await liveOf(bed, plain)).toBeUndefined();
});

test("a Namespace and a CRD stay while something marked is in them, listed or not", async () => {
  const { bed, app, ns } = await setUp();
  const space = temporary(bed, namespaceNamed(`${ns}-data`));
  const definition = temporary(bed, widgetDefinition({ status: false }));
  const data = marked(claim(`${ns}-data`, "data"), "prune", "disabled");
  await app.apply([space, definition, data]);
  await app.apply([space, definition]);
  await bed.apply(marked(widget(definition, ns, "theirs"), "prune", "disabled"), "kubectl");
  const previewed = await app.remove({ dryRun: true });
  const result = await app.remove();
  expect(result.changes).toEqual(previewed.changes);
  expect(reasons(result)).toEqual([
    `PersistentVolumeClaim/${ns}-data/data would go with it, and pruning is disabled`,
    `Widget/${ns}/theirs would go with it, and pruning is disabled`,
  ]);
  expect([await liveOf(bed, space), await liveOf(bed, definition)]).not.toContain(undefined);
});

test.each(["prune", "delete"])("a %s takes others' data inside only when asked", async (how) => {
  const { bed, app, ns } = await setUp();
  const space = temporary(bed, namespaceNamed(`${ns}-data`));
  const definition = temporary(bed, widgetDefinition({ status: false }));
  await app.apply([space, definition, widget(definition, `${ns}-data`, "ours")]);
  await bed.apply(widget(definition, ns, "theirs"), "kubectl");
  await bed.apply(claim(`${ns}-data`, "theirs"), "kubectl");
  const run = (options) =>
    how === "prune" ? app.apply([], options) : app.remove({ ...options, wait: false });
  const inside = [`PersistentVolumeClaim/${ns}-data/theirs`, `Widget/${ns}/theirs`];
  for (const deleteData of [false, true]) {
    const previewed = await run({ deleteData, dryRun: true });
    const result = await run({ deleteData });
    expect(result.changes).toEqual(previewed.changes);
    expect(result.changes.slice(-2)).toMatchObject(
      inside.map((it) =>
        deleteData
          ? { action: "deleted", reason: `with it go ${it}` }
          : { action: "skipped", reason: `retained, since ${it} would go with it` },
      ),
    );
  }
});

test("a prune takes a Namespace that holds only the instance's objects", async () => {
  const { bed, app, ns } = await setUp();
  const space = temporary(bed, namespaceNamed(`${ns}-data`));
  await app.apply([space, configMap(`${ns}-data`, "ours")]);
  await until(() => liveOf(bed, configMap(`${ns}-data`, "kube-root-ca.crt")));
  expect(actions(await app.apply([], { wait: false }))).toEqual([
    "ConfigMap/ours deleted",
    `Namespace/${ns}-data deleted`,
  ]);
});

test("an owner stays for a protected claim that the garbage collector would take", async () => {
  const { bed, app, ns } = await setUp();
  const definition = temporary(bed, widgetDefinition({ status: false }));
  const database = widget(definition, ns, "db");
  await app.apply([definition, database]);
  const data = await ownedClaim(bed, database, "db-1");
  expect(reasons(await app.apply([definition], { dryRun: true, deleteData: true })).at(-1)).toBe(
    `with it go PersistentVolumeClaim/${ns}/db-1`,
  );
  await kubectlAnnotate(bed, data, { "helm.sh/resource-policy": "keep" });
  expect(actions(await app.remove())).toEqual([
    "Widget/db skipped",
    `CustomResourceDefinition/${definition.metadata.name} skipped`,
  ]);
});

test("a volume stays while a claim that stays is bound to it", async () => {
  const { bed, app, ns } = await setUp();
  const data = marked(claim(ns, "data"), "prune", "disabled");
  await app.apply([data]);
  const claimRef = { namespace: ns, name: "data", uid: await uidOf(bed, data) };
  const spec = { capacity: { storage: "1Gi" }, accessModes: ["ReadWriteOnce"], claimRef };
  const volume = temporary(bed, {
    apiVersion: "v1",
    kind: "PersistentVolume",
    metadata: { name: ns },
    spec: { ...spec, hostPath: { path: "/data" } },
  });
  await app.apply([data, volume], { wait: false });
  expect((await app.remove()).changes.map(({ action }) => action)).toEqual(["skipped", "skipped"]);
});

test.each(["a prune", "a delete"])("%s releases a claim that is older than us", async (how) => {
  const { bed, app, ns } = await setUp();
  const data = claim(ns, "data");
  const { uid } = (await bed.apply(data, "kubectl")).metadata;
  for (const n of ["1", "2"]) await app.apply([data, configMap(ns, "c", { n })], { historyMax: 1 });
  expect((await app.apply([data, configMap(ns, "c", { n: "2" })])).drift).toBe(false);
  await (how === "a prune" ? app.apply([]) : app.remove());
  expect([await uidOf(bed, data), await ownerOf(bed, data)]).toEqual([uid, undefined]);
});

test.each(["this tool", "Go Timoni"])(
  "a Role with two underscores in its name, installed by %s, is found and deleted",
  async (tool) => {
    const { bed, app, ns } = await setUp();
    const roles = ["team__read", "a:b__c", "system:x"].map((name) => ({
      apiVersion: "rbac.authorization.k8s.io/v1",
      kind: "Role",
      metadata: { name, namespace: ns },
    }));
    const ids = ["team__read", "a__b__c", "system__x"].map((name) => ({
      id: `${ns}_${name}_rbac.authorization.k8s.io_Role`,
      v: "v1",
    }));
    await (tool === "this tool" ? app.apply(roles) : installAsGo(bed, "app", roles, { ids }));
    const stored = JSON.parse(atob((await bed.get("v1", "Secret", "timoni.app")).data.instance));
    expect(stored.inventory.entries.map(({ id }) => id).sort()).toEqual(
      ids.map(({ id }) => id).sort(),
    );
    const { ready, objects } = await app.status();
    expect([ready, objects.map(({ ref }) => ref.name).sort()]).toEqual([
      true,
      ["a:b__c", "system:x", "team__read"],
    ]);
    await app.remove();
    expect(await bed.list("rbac.authorization.k8s.io/v1", "Role")).toEqual([]);
  },
);
