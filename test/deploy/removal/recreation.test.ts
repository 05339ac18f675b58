import { expect, test } from "vitest";
import { configMap, deployment, job } from "../../support/bed/manifests.js";
import { actions, failure, marked, setUp, temporary } from "../support.js";
import { claim, kubectlAnnotate, liveOf, uidOf } from "./support.js";

async function withGrowingClaim() {
  const { bed, app, ns } = await setUp();
  const storageClass = temporary(bed, {
    apiVersion: "storage.k8s.io/v1",
    kind: "StorageClass",
    metadata: { name: ns },
    provisioner: "example.com/none",
    allowVolumeExpansion: true,
  });
  const sized = (size) => [
    storageClass,
    claim(ns, "data", { size, storageClassName: ns }),
    configMap(ns, "settings", { size }),
  ];
  await app.apply(sized("1Gi"));
  const data = claim(ns, "data");
  const setting = async () => (await bed.get("v1", "ConfigMap", "settings")).data.size;
  return { bed, app, ns, sized, data, setting, uid: await uidOf(bed, data) };
}

test("an undo under --force leaves a claim that has grown, and takes the rest back", async () => {
  const { bed, app, ns, sized, data, setting, uid } = await withGrowingClaim();
  const sets = { app: sized("2Gi"), test: [job(ns, "check", { outcome: "fail" })] };
  const error = await failure(app.apply(sets, { force: true, rollbackOnFailure: true }));
  expect(error.notes.at(-1)).toBe("rolled back to revision 1");
  expect([await uidOf(bed, data), await setting()]).toEqual([uid, "1Gi"]);
});

test.each([false, true])("no rollback recreates a claim (--force: %s)", async (force) => {
  const { bed, app, ns, sized, data, setting, uid } = await withGrowingClaim();
  await app.apply([...sized("2Gi"), deployment(ns, "web", { outcome: "pending" })], {
    wait: false,
  });
  const previewed = await app.rollback({ force, dryRun: true });
  const result = await app.rollback({ force });
  expect(actions(result)).toEqual(actions(previewed));
  expect(result.changes.find(({ ref }) => ref.name === "data")).toMatchObject({
    action: "skipped",
    reason: expect.stringContaining("it holds data"),
  });
  expect([await uidOf(bed, data), await setting()]).toEqual([uid, "1Gi"]);
});

test("--force, its preview and the advice to use it all warn of a claim's data", async () => {
  const { bed, app, ns } = await setUp();
  const shared = [claim(ns, "data", { accessModes: ["ReadWriteMany"] })];
  await app.apply([claim(ns, "data")]);
  const uid = await uidOf(bed, shared[0]);
  expect((await failure(app.apply(shared))).fix).toContain("destroys its data");
  expect((await app.apply(shared, { dryRun: true })).changes[0].reason).toContain("its data");
  const annotated = await failure(app.apply([marked(shared[0], "force", "enabled")]));
  expect([annotated.code, await uidOf(bed, shared[0])]).toEqual(["DATA_LOSS", uid]);
  await app.apply(shared, { force: true, deleteData: true, dryRun: true });
  await app.apply(shared, { force: true, deleteData: true });
  expect(app.warnings()).toEqual([
    expect.stringContaining("its data would be lost"),
    expect.stringContaining("its data is lost"),
  ]);
  expect(await uidOf(bed, shared[0])).not.toBe(uid);
});

test("no flag recreates a claim that was there before", async () => {
  const { bed, app, ns } = await setUp();
  const { uid } = (await bed.apply(claim(ns, "data"), "kubectl")).metadata;
  const shared = claim(ns, "data", { accessModes: ["ReadWriteMany"] });
  await failure(app.apply([shared], { force: true, deleteData: true }));
  await app.apply([claim(ns, "data")]);
  const { fix } = await failure(app.apply([shared], { force: true, deleteData: true }));
  expect([fix, await uidOf(bed, shared)]).toEqual([expect.stringContaining("did not create"), uid]);
});

test("a protection set with kubectl outlives applies, --force and a delete", async () => {
  const { bed, app, ns } = await setUp();
  const data = claim(ns, "data");
  await app.apply([data]);
  const uid = await uidOf(bed, data);
  await kubectlAnnotate(bed, data, { "action.timoni.sh/prune": "disabled" });
  expect((await app.apply([data])).drift).toBe(false);
  await kubectlAnnotate(bed, data, { note: "is stripped" });
  await app.apply([data]);
  expect((await app.apply([data])).drift).toBe(false);
  expect((await liveOf(bed, data)).metadata.annotations).toMatchObject({
    "action.timoni.sh/prune": "disabled",
  });
  const shared = marked(claim(ns, "data", { accessModes: ["ReadWriteMany"] }), "force", "enabled");
  const error = await failure(app.apply([shared], { force: true }));
  expect(error.fix).toContain("does not recreate it, since pruning is disabled");
  await app.remove();
  expect(await uidOf(bed, data)).toBe(uid);
});
