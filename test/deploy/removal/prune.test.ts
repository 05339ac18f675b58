import { expect, test } from "vitest";
import { outcomeAnnotation, until } from "../../support/bed/index.js";
import { deployment, job } from "../../support/bed/manifests.js";
import { claim, liveOf } from "./support.js";
import { actions, failure, names, setUp } from "../support.js";

test("a stale object that blocks its successor is named, and --prune-first frees the way", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([deployment(ns, "old"), claim(ns, "data")]);
  // As with a host port: the new Pod is scheduled only once the old Deployment has gone.
  const next = [deployment(ns, "new", { outcome: "pending" })];
  const error = await failure(app.apply(next, {}, { timeout: 1500 }));
  expect(error.notes.at(-1)).toMatch(`still to be pruned: Deployment/${ns}/old; `);
  expect(error.notes.at(-1)).toContain("--prune-first");
  expect(await names(bed, "Deployment", "apps/v1")).toEqual(["new", "old"]);

  const previewed = await app.apply(next, { pruneFirst: true, dryRun: true });
  const run = app.apply(next, { pruneFirst: true });
  await until(async () => !(await liveOf(bed, deployment(ns, "old"))));
  expect(await liveOf(bed, claim(ns, "data"))).toBeDefined();
  const pod = (await bed.list("v1", "Pod")).find(({ metadata }) => metadata.labels.app === "new");
  await bed.patch(
    { apiVersion: "v1", kind: "Pod", metadata: pod.metadata },
    { metadata: { annotations: { [outcomeAnnotation]: "ready" } } },
  );
  const expected = [
    "Deployment/old deleted",
    "Deployment/new unchanged",
    "PersistentVolumeClaim/data skipped",
  ];
  expect([actions(await run), actions(previewed)]).toEqual([expected, expected]);
});

test("a run with --prune-first that fails has pruned no data, and its undo brings the rest back", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([deployment(ns, "old"), claim(ns, "data")]);
  const options = { pruneFirst: true, rollbackOnFailure: true };
  const { result } = await failure(app.apply([job(ns, "check", { outcome: "fail" })], options));
  expect(actions(result)).toEqual(["Deployment/old deleted", "Job/check created"]);
  expect(actions(result.rolledBack)).toEqual([
    "Job/check deleted",
    "Deployment/old created",
    "PersistentVolumeClaim/data unchanged",
  ]);
  expect(await names(bed, "Deployment", "apps/v1")).toEqual(["old"]);
});
