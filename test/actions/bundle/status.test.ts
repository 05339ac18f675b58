import { expect, test } from "vitest";
import { bundleBed, captures, holding } from "../../bundle/support.js";
import { configMap, deployment } from "../../support/bed/manifests.js";

test("status fails for what is missing, and with --check for what is not ready", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  write({
    z: holding(ns, [configMap(ns, "z")]),
    a: holding(ns, [deployment(ns, "a", { outcome: "pending" })]),
  });
  expect(await exec("status")).toMatchObject({
    code: 1,
    stderr: "b:shop > no instances found in bundle\ncompleted with errors\n",
  });
  await exec("apply --wait=false");

  const { code, stderr } = await exec("status");
  expect([code, captures(stderr, /i:(\w) > last applied/g)]).toEqual([0, ["z", "a"]]);
  expect(stderr).toContain("b:shop > i:z > module objects:0.0.0-devel");
  const checked = await exec("status --check -o json");
  const { ready, clusters } = JSON.parse(checked.stdout);
  expect([checked.code, ready, clusters[0].instances.map((it) => it.ready)]).toEqual([
    1,
    false,
    [true, false],
  ]);
  expect((await exec("status --check --instance z")).code).toBe(0);
  expect((await exec("status --instance y")).stderr).toContain('the bundle has no instance "y"');

  await bed.remove(configMap(ns, "z"));
  const missing = await exec("status");
  expect(missing.code).toBe(1);
  expect(missing.stderr).toMatch(
    /ConfigMap\/ns\/z NotFound.*i:a > Deployment.*completed with errors\n$/s,
  );
});
