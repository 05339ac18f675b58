import { expect, test } from "vitest";
import { refOf } from "../../src/base/data/object.js";
import {
  checkRecordSize,
  decodeRecord,
  encodeRecord,
  encodeEntry,
  listedObjects,
  withPending,
} from "../../src/store/record.js";
import { configMap } from "../support/bed/manifests.js";
import { failure, renderOf, setUp } from "../deploy/support.js";

const many = (ns, prefix, count) =>
  Array.from({ length: count }, (_, at) => configMap(ns, `${prefix}${at}-`.padEnd(250, "x")));

test("an inventory of over half a Secret can grow and be replaced, as previewed", async () => {
  const { app, ns } = await setUp();
  // A Role's name has no limit, so 60 of them stand for 2,000 objects with long names.
  const roles = (prefix, count) =>
    Array.from({ length: count }, (_, at) => ({
      apiVersion: "rbac.authorization.k8s.io/v1",
      kind: "Role",
      metadata: { name: `${prefix}${at}-`.padEnd(10_000, "x"), namespace: ns },
    }));
  await app.apply(roles("a", 60));
  for (const dryRun of [true, false]) {
    expect((await app.apply(roles("a", 61), { dryRun })).drift).toBe(true);
    expect((await failure(app.apply(roles("a", 110), { dryRun }))).code).toBe("RECORD_TOO_LARGE");
  }
  await app.apply(roles("b", 60));
  expect(listedObjects(await app.record())).toHaveLength(60);
});

test.each([
  { change: "one more", next: (old) => [...old, configMap("apps", "new")], listed: 3001 },
  { change: "all renamed", next: () => many("apps", "new", 3000), listed: 6000 },
])("3,000 long names with $change fit, and none is lost", ({ next, listed }) => {
  const key = { name: "app", namespace: "apps" };
  const old = many("apps", "old", 3000);
  const state = (objects) => ({ ...renderOf([]), lastApplied: "", inventory: objects.map(refOf) });
  const data = withPending(key, encodeEntry(key, state(old)), {
    ...state(next(old)),
    settled: old.map(refOf),
  });
  checkRecordSize(key, data);
  const record = decodeRecord(encodeRecord(key, { data, annotations: {} }));
  expect(listedObjects(record)).toHaveLength(listed);
});
