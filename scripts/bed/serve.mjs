// Runs a control plane until it is signalled or the process OWNER ends, and describes it in
// DIR/bed.json meanwhile.
//
//   node scripts/bed/serve.mjs DIR [OWNER]
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startControlPlane } from "./control-plane.mjs";
import { isAlive } from "./processes.mjs";

const [dir, owner] = process.argv.slice(2);
if (!dir) {
  console.error("usage: node scripts/bed/serve.mjs DIR [OWNER]");
  process.exit(2);
}
const file = join(dir, "bed.json");
let plane;

async function stop() {
  rmSync(file, { force: true });
  await plane?.stop();
  process.exit(0);
}
process.on("SIGTERM", stop).on("SIGINT", stop);
if (owner) setInterval(() => isAlive(Number(owner)) || stop(), 1000);

plane = await startControlPlane({ parent: dir, log: console.log });
const { server, ca, key, token, userToken, kubeconfig } = plane;
const description = { pid: process.pid, server, ca, key, token, userToken, kubeconfig };
writeFileSync(`${file}.new`, JSON.stringify(description), { mode: 0o600 });
renameSync(`${file}.new`, file);
console.log(`export KUBECONFIG=${kubeconfig}`);
