// Has Helm install a real chart on a throwaway control plane, takes the release over, and upgrades it.
// No Pod may restart at the take-over, and no Secret may change.
// Usage: npm run compare -- take-over HELM CHART LATER-CHART [FLAG...], where the flags give the values
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { startControlPlane } from "../scripts/bed/control-plane.mjs";
import { ours, runner } from "../bench/measure.mjs";

const [helm, chart, later, ...flags] = process.argv.slice(2);
if (!later) {
  console.error("usage: npm run compare -- take-over HELM CHART LATER-CHART [FLAG...]");
  process.exit(2);
}
const scratch = mkdtempSync(join(tmpdir(), "timoni-compare-"));
const plane = await startControlPlane();
try {
  const env = { KUBECONFIG: plane.kubeconfig };
  const timoni = (...args) => runner(ours, scratch)(["-n", "default", ...args], { env });
  const byName = async (path, part) => {
    const { items } = await plane.api.get(path.replace("*", "namespaces/default"));
    const own = items.filter(({ type = "" }) => !/^(timoni|helm)\.sh\//.test(type));
    return Object.fromEntries(own.map((it) => [it.metadata.name, part(it)]));
  };
  const secrets = () => byName("/api/v1/*/secrets", ({ data }) => data ?? {});
  const pods = async () => [
    await byName("/api/v1/*/pods", ({ metadata }) => metadata.uid),
    // A DaemonSet has no Pods here, and a controller may not have acted yet.
    ...(await Promise.all(
      ["deployments", "statefulsets", "daemonsets"].map((kind) =>
        byName(`/apis/apps/v1/*/${kind}`, ({ spec }) => spec.template),
      ),
    )),
  ];

  await promisify(execFile)(helm, ["install", "app", chart, "--wait", ...flags], {
    env: { ...env, HOME: scratch },
  });
  const before = { pods: await pods(), secrets: await secrets() };
  const { ms } = await timoni("apply", "app", chart, "--from-helm");
  assert.deepEqual({ pods: await pods(), secrets: await secrets() }, before);
  await timoni("apply", "app", chart, ...flags, "--reset-values", "--diff");

  await timoni("apply", "app", later, ...flags, "--reset-values");
  await timoni("apply", "app", later, ...flags, "--diff");
  const after = await secrets();
  const keys = Object.entries(before.secrets).flatMap(([name, data]) =>
    Object.entries(data).map(([key, value]) => ({ name, key, value, now: after[name]?.[key] })),
  );
  // A later version may change a file of settings that it keeps in a Secret, so these are for reading.
  const changed = keys.filter(({ value, now }) => now !== value);
  console.log(
    `taken over in ${(ms / 1000).toFixed(1)} s with ${Object.keys(before.pods[0]).length} Pods and ${keys.length} keys of Secrets unchanged;`,
    `the upgrade changed ${changed.map(({ name, key }) => `${name}:${key}`).join(", ") || "no key"}`,
  );
} finally {
  await plane.stop();
  rmSync(scratch, { recursive: true, force: true });
}
