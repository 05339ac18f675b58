// Runs test/argocd/ against Argo CD's own servers, in a network namespace that has only loopback.
// It needs Linux with unshare, ip and git. Arguments go to vitest.
import { spawnSync } from "node:child_process";
import { findPrograms } from "./bed/programs.mjs";

// Nothing can be installed from inside the namespace.
const programs = ["etcd", "kube-apiserver", "kube-controller-manager", "argocd", "redis-server"];
await findPrograms(programs, { log: console.error });

const vitest = ["node_modules/vitest/vitest.mjs", "run", "--config=test/argocd/vitest.config.js"];
const inside = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh", process.execPath, ...vitest];
const { status, error } = spawnSync(
  "unshare",
  ["--map-root-user", "--net", ...inside, ...process.argv.slice(2)],
  { stdio: "inherit" },
);
if (error) console.error(`cannot run unshare: ${error.message}`);
process.exit(status ?? 1);
