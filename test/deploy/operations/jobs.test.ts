import { expect, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { configMap, job } from "../../support/bed/manifests.js";
import { actions, failure, marked, setUp } from "../support.js";
import { read } from "../fields/support.js";

test("a failed Job gets a new attempt only by force, as previewed", async () => {
  const { bed, app, ns } = await setUp();
  const broken = job(ns, "migrate", { outcome: "fail" });
  const forced = marked(broken, "force", "enabled");
  await failure(app.apply([broken]));
  expect((await failure(app.apply([broken]))).fix).toContain("action.timoni.sh/force");
  expect(actions(await app.apply([broken], { dryRun: true, force: true }))).toEqual([
    "Job/migrate recreated",
  ]);

  const { uid } = (await read(bed, broken)).metadata;
  expect(await app.apply([forced], { diff: true })).toMatchObject({
    drift: true,
    changes: [{ action: "recreated", reason: "its last attempt failed" }],
  });
  expect(actions((await failure(app.apply([forced]))).result)).toEqual(["Job/migrate recreated"]);
  expect((await read(bed, broken)).metadata.uid).not.toBe(uid);
});

test("a Job that its TTL has removed is in sync until it changes", async () => {
  const { bed, app, ns } = await setUp();
  const migrate = (delay) => job(ns, "migrate", { delay, ttlSecondsAfterFinished: 0 });
  await app.apply([migrate(1)]);
  expect((await app.apply([migrate(1)])).changed).toBe(false);
  await until(async () => !(await read(bed, migrate())));
  expect((await app.apply([migrate(1)], { diff: true })).drift).toBe(false);
  expect(actions(await app.apply([migrate(1), configMap(ns, "a")]))).toEqual([
    "ConfigMap/a created",
    "Job/migrate unchanged",
  ]);
  expect((await app.status()).ready).toBe(true);
  expect(actions(await app.apply([migrate(2)], { dryRun: true }))).toContain("Job/migrate created");
});

test.each([true, false])("a Job that failed and expired runs again, with wait=%s", async (wait) => {
  const { bed, app, ns } = await setUp();
  const broken = job(ns, "migrate", { outcome: "fail", ttlSecondsAfterFinished: 0 });
  await app.apply([broken], { wait }).catch(() => undefined);
  await until(async () => !(await read(bed, broken)));
  await until(async () => (await bed.list("v1", "Event")).some((it) => /Backoff/.test(it.reason)));
  expect(actions(await app.apply([broken], { dryRun: true }))).toEqual(["Job/migrate created"]);
});
