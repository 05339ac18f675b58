// Renders the starter, then installs, upgrades, rolls back and deletes it on a throwaway control
// plane on loopback. A bundle of a chart and that module follows.
// The user's own kubeconfig is never read.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startControlPlane } from "./bed/control-plane.mjs";
import { MissingProgramError } from "./bed/programs.mjs";
import { dist, root } from "./build/files.mjs";

const home = mkdtempSync(join(tmpdir(), "timoni-demo-"));
const env = { HOME: home, USERPROFILE: home, KUBECONFIG: join(home, "no-cluster") };

async function timoni(line, expectedCode = 0) {
  console.log(`\n$ timoni ${line}`);
  const args = [join(dist, "timoni.cjs"), ...line.split(" ")];
  const child = spawn(process.execPath, args, { cwd: root, env, stdio: "inherit" });
  const [code] = await once(child, "exit");
  if (code !== expectedCode) throw new Error(`timoni ${line} exited with ${code}`);
}

let plane;
// The terminal's Ctrl-C reaches the command and the servers too; this process stays to clean up.
process.on("SIGINT", () => {});
try {
  await timoni("-n demo build web blueprints/starter");
  console.log("\nStarting a throwaway control plane. Its Pods are simulated.");
  plane = await startControlPlane({ log: console.log });
  env.KUBECONFIG = plane.kubeconfig;
  await timoni("-n demo apply web blueprints/starter");
  const drift = 1;
  await timoni("-n demo apply web blueprints/starter --set replicas=3 --diff", drift);
  await timoni("-n demo apply web blueprints/starter --set replicas=3");
  await timoni("-n demo rollback web");
  await timoni("-n demo history web");
  await timoni("-n demo delete web");
  await timoni("bundle apply -f fixtures/charts/demo.cue");
  await timoni("bundle apply -f fixtures/charts/demo.cue --diff");
  await timoni("bundle delete demo");
} catch (error) {
  const rendered = error instanceof MissingProgramError;
  const lead = rendered
    ? "The starter rendered, but there is no control plane to install on: "
    : "";
  console.error(`\n${lead}${error.message}`);
  process.exitCode = rendered ? 0 : 1;
} finally {
  await plane?.stop();
  rmSync(home, { recursive: true, force: true });
}
