// Takes a real chart through its life on a throwaway control plane: install, no drift, upgrade,
// roll back, delete. Its Secrets must not change on the way.
// Usage: npm run compare -- chart-life CHART UPGRADE [FLAG...], where UPGRADE is a PATH=VALUE for --set
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startControlPlane } from "../scripts/bed/control-plane.mjs";
import { ours, runner } from "../bench/measure.mjs";

const [chart, upgrade, ...flags] = process.argv.slice(2);
if (!upgrade) {
  console.error("usage: npm run compare -- chart-life CHART PATH=VALUE [FLAG...]");
  process.exit(2);
}
const scratch = mkdtempSync(join(tmpdir(), "timoni-compare-"));
const plane = await startControlPlane();
try {
  const timoni = runner(ours, scratch);
  const step = async (name, ...args) => {
    const { ms, mb } = await timoni(["-n", "life", ...args], {
      env: { KUBECONFIG: plane.kubeconfig },
    });
    console.log(`${name.padEnd(22)} ${(ms / 1000).toFixed(1)} s, ${Math.round(mb)} MB`);
  };
  const listed = async (path) => (await plane.api.get(path)).items;
  const secrets = async () =>
    (await listed("/api/v1/namespaces/life/secrets"))
      .filter(({ type }) => !type.startsWith("timoni.sh/"))
      .map(({ data }) => data);
  const apply = ["apply", "app", chart, ...flags];
  await step("install", ...apply);
  const first = await secrets();
  await step("no drift", ...apply, "--diff");
  await assert.rejects(
    step("", ...apply, "--set", upgrade, "--diff"),
    "the upgrade changes nothing",
  );
  await step("upgrade", ...apply, "--set", upgrade);
  await step("no drift", ...apply, "--set", upgrade, "--diff");
  assert.deepEqual(await secrets(), first);
  await step("roll back", "rollback", "app");
  await step("no drift", ...apply, "--diff");
  assert.deepEqual(await secrets(), first);
  await step("delete", "delete", "app");
  for (const kind of ["deployments", "statefulsets", "daemonsets"]) {
    assert.deepEqual(await listed(`/apis/apps/v1/namespaces/life/${kind}`), []);
  }
} finally {
  await plane.stop();
  rmSync(scratch, { recursive: true, force: true });
}
