import { expect, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { configMap, deployment, job } from "../../support/bed/manifests.js";
import { actions, names, secret, setUp } from "../support.js";

function using(workload, spec) {
  Object.assign(workload.spec.template.spec, spec);
  return workload;
}

const mounting = (name: string) => ({ volumes: [{ name: "v", configMap: { name } }] });

test("what an unfinished Job names is pruned by the first run after its end", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "old"), configMap(ns, "unused"), secret(ns, "pull", {})]);
  const spec = { ...mounting("old"), imagePullSecrets: [{ name: "pull" }] };
  const report = await bed.apply(using(job(ns, "report", { outcome: "pending" }), spec));
  const expected = [
    "ConfigMap/new created",
    "ConfigMap/unused deleted",
    "Secret/pull skipped",
    "ConfigMap/old skipped",
  ];
  for (const dryRun of [true, false]) {
    expect(actions(await app.apply([configMap(ns, "new")], { dryRun })).sort()).toEqual(
      expected.sort(),
    );
  }
  expect(await app.apply([configMap(ns, "new")])).toMatchObject({ drift: false, changed: false });

  await bed.remove(report);
  await until(async () => (await names(bed, "Pod")).length === 0);
  await app.apply([configMap(ns, "new")]);
  expect(await names(bed)).toEqual(["new"]);
});

test.each([
  { name: "are replaced", next: ["new"], action: "deleted" },
  { name: "are removed", next: [], action: "deleted" },
  { name: "stay as they are", next: ["old"], action: "skipped" },
])("a ConfigMap is $action if the Pods that name it $name", async ({ next, action }) => {
  const { app, ns } = await setUp();
  const web = (name: string) => using(deployment(ns, "web"), mounting(name));
  await app.apply([configMap(ns, "old"), web("old")]);
  for (const dryRun of [true, false]) {
    const result = await app.apply([configMap(ns, "new"), ...next.map(web)], {
      dryRun,
      wait: false,
    });
    expect(actions(result)).toContain(`ConfigMap/old ${action}`);
  }
});
