import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isAlive, until } from "../../scripts/bed/processes.mjs";
import { runningPlane } from "./bed/shared.js";

/** Gives the workers a place to share control planes in, and stops those that they started. */
export default function setup() {
  const run = mkdtempSync(join(tmpdir(), "timoni-run-"));
  process.env.TIMONI_TEST_RUN = run;
  process.env.TIMONI_TEST_OWNER = String(process.pid);
  return async () => {
    for (const dir of readdirSync(run).map((name) => join(run, name))) {
      const plane = runningPlane(dir);
      if (!plane) continue;
      process.kill(plane.pid, "SIGTERM");
      const stopped = () => readdirSync(dir).length === 1 || !isAlive(plane.pid);
      await until(stopped, { what: "the control plane to stop" });
    }
    rmSync(run, { recursive: true, force: true, maxRetries: 5 });
  };
}
