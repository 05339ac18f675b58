import { expect, test } from "vitest";
import { refOf } from "../../../src/base/data/object.js";
import { withPending } from "../../../src/instance/store/pending.js";
import {
  checkRecordSize,
  decodeRecord,
  encodeRecord,
  encodeState,
  listedObjects,
} from "../../../src/instance/store/record.js";
import { configMap } from "../../support/bed/manifests.js";
import { actions, failure, installAsGo, renderOf, setUp } from "../support.js";

const many = (ns, prefix, count) =>
  Array.from({ length: count }, (_, at) => configMap(ns, `${prefix}${at}-`.padEnd(250, "x")));

test("a record that a Secret just holds still takes one more object, as previewed", async () => {
  const { bed, app, ns } = await setUp();
  const entry = ({ metadata }) => ({ id: `${ns}_${metadata.name}__ConfigMap`, v: "v1" });
  const objects = many(ns, "c", 4);
  // Long values fill the record as a long inventory does, and need no thousands of writes.
  const values = `{a: "${"x".repeat(2 ** 20 - 3500)}"}`;
  await installAsGo(bed, "app", objects, { ids: objects.map(entry) });
  await app.apply(objects, { values });
  const next = [...objects, configMap(ns, "one-more")];
  for (const dryRun of [true, false]) {
    expect(actions(await app.apply(next, { values, dryRun }))).toContain(
      "ConfigMap/one-more created",
    );
  }
  for (const dryRun of [true, false]) {
    const error = await failure(app.apply([...next, ...many(ns, "d", 9)], { values, dryRun }));
    expect(error.code).toBe("RECORD_TOO_LARGE");
  }
});

test.each([
  { change: "one more", next: (old) => [...old, configMap("apps", "new")], listed: 3001 },
  { change: "all renamed", next: () => many("apps", "new", 3000), listed: 6000 },
])("3,000 long names with $change fit, and none is lost", ({ next, listed }) => {
  const key = { name: "app", namespace: "apps" };
  const old = many("apps", "old", 3000);
  const state = (objects) => ({ ...renderOf([]), lastApplied: "", inventory: objects.map(refOf) });
  const data = withPending(key, encodeState(key, state(old)), {
    ...state(next(old)),
    settled: old.map(refOf),
  });
  checkRecordSize(key, data);
  const record = decodeRecord(encodeRecord(key, { data, annotations: {} }));
  expect(listedObjects(record)).toHaveLength(listed);
});
