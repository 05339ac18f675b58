import { expect, test } from "vitest";
import { marked, setUp } from "../support.js";
import { createAs, patchAs, read, web } from "./support.js";

const noWait = { wait: false };
const autoscaler = (namespace) => ({
  apiVersion: "autoscaling/v2",
  kind: "HorizontalPodAutoscaler",
  metadata: { name: "web", namespace },
  spec: {
    maxReplicas: 9,
    scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "web" },
  },
});

test.each([
  { where: "the module", from: "timoni", replicas: 5 },
  { where: "the module", from: "helm", replicas: 5 },
  { where: "the cluster", from: "timoni", replicas: 5 },
  { where: "neither", from: "timoni", replicas: 1 },
])(
  "replicas that $from set and the module drops become $replicas, with an autoscaler in $where",
  async ({ where, from, replicas }) => {
    const { bed, app, ns } = await setUp();
    const five = web(ns, { replicas: 5, outcome: "pending" });
    await (from === "helm" ? createAs(bed, five, from) : app.apply([five], noWait));
    if (where === "the cluster") await bed.apply(autoscaler(ns));
    const next = [web(ns, { outcome: "pending" })];
    if (where === "the module") next.push(autoscaler(ns));
    await app.apply(next, noWait);
    expect((await read(bed, five)).spec.replicas).toBe(replicas);
    expect((await app.apply(next, { diff: true })).drift).toBe(false);

    await patchAs(bed, five, "autoscaler", { spec: { replicas: 2 } }, "/scale");
    expect((await app.apply(next, { diff: true })).drift).toBe(false);
    expect(app.warnings()).toEqual([]);
  },
);

test("replicas beside an autoscaler get a warning, unless they are ignored", async () => {
  const { app, ns } = await setUp();
  const fixed = web(ns, { replicas: 2 });
  await app.apply([marked(fixed, "ignore", "spec.replicas"), autoscaler(ns)], { dryRun: true });
  expect(app.warnings()).toEqual([]);
  await app.apply([fixed, autoscaler(ns)], { dryRun: true });
  expect(app.warnings()).toEqual([
    `Deployment/${ns}/web sets spec.replicas, so each apply undoes the scaling of HorizontalPodAutoscaler/${ns}/web`,
  ]);
});
