import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { claim, ownerOf, uidOf } from "../../instance/plan/data.js";
import { testCluster, until } from "../../support/bed/index.js";
import { sandbox } from "../../support/sandbox.js";

const ns = "stored-bundle";

/**
 * The sample was written by release 7695b43. Bundle `former` took `solo` from 1 to 2, and installed
 * `db` in its run 3. Bundle `shop` adopted `db` and installed `web`. Its run 2 changed `web`, which
 * took the claim `uploads` over from kubectl, and installed `cache`.
 */
async function restoreSample() {
  const bed = await testCluster({ namespace: ns, create: false });
  await until(async () => !(await bed.get("v1", "Namespace", ns)), { timeout: 60_000 });
  await bed.api.post("/api/v1/namespaces", { metadata: { name: ns } });
  const path = shippedPath("fixtures", "formats", "bundle-runs-v1.json");
  const { items } = JSON.parse(readFileSync(path, "utf8"));
  const uids = new Map();
  const isOwned = ({ metadata }) => Number(metadata.ownerReferences !== undefined);
  for (const item of items.sort((a, b) => isOwned(a) - isOwned(b))) {
    const { uid, creationTimestamp: _, ...metadata } = item.metadata;
    metadata.ownerReferences &&= metadata.ownerReferences.map((it) => ({
      ...it,
      uid: uids.get(it.uid),
    }));
    uids.set(uid, (await bed.apply({ ...item, metadata }, "timoni")).metadata.uid);
  }
  return bed;
}

test("the records, revisions and runs of an earlier release open and roll back", async () => {
  const bed = await restoreSample();
  const shell = await sandbox({ env: bed.env });
  const value = async (name) => (await bed.get("v1", "ConfigMap", name))?.data.v;
  const claims = [claim(ns, "data"), claim(ns, "uploads")];
  const uids = () => Promise.all(claims.map((it) => uidOf(bed, it)));
  const before = await uids();

  const runs = JSON.parse(await shell.output("bundle history shop -o json"));
  expect(runs.map(({ run, instances }) => [run, instances.map(({ name }) => name).sort()])).toEqual(
    [
      [1, ["web"]],
      [2, ["cache", "web"]],
    ],
  );
  await shell.output("bundle rollback shop");
  expect([await value("web"), await value("cache"), await uids()]).toEqual([
    "1",
    undefined,
    before,
  ]);
  expect(await Promise.all(claims.map((it) => ownerOf(bed, it)))).toEqual(["db", undefined]);
  await shell.output("rollback solo");
  expect(await value("solo")).toBe("1");
});
