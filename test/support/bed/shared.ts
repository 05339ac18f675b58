import { spawn } from "node:child_process";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { createApi } from "../../../scripts/bed/api.mjs";
import { isAlive, until, withLock } from "../../../scripts/bed/processes.mjs";

const serveScript = fileURLToPath(new URL("../../../scripts/bed/serve.mjs", import.meta.url));
const planes = new Map<string, ReturnType<typeof attach>>();

/**
 * The test run's control plane of this name, started on first use and shared by all workers.
 * Under `TIMONI_TEST_BED`, a directory, it outlives the run and serves the next one too.
 */
export function sharedCluster(name = "main") {
  if (!planes.has(name)) planes.set(name, attach(name));
  return planes.get(name)!;
}

async function attach(name: string) {
  const { TIMONI_TEST_BED: kept, TIMONI_TEST_RUN: run, TIMONI_TEST_OWNER: owner } = process.env;
  const dir = resolve(kept || run!, name);
  const plane = await withLock(
    `${dir}.lock`,
    async () => runningPlane(dir) ?? launch(dir, kept ? [] : [owner!]),
  );
  return { ...plane, api: createApi(plane), longLived: Boolean(kept) };
}

export function runningPlane(dir: string) {
  const file = join(dir, "bed.json");
  const plane = existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined;
  return plane && isAlive(plane.pid) ? plane : undefined;
}

async function launch(dir: string, args: string[]) {
  mkdirSync(dir, { recursive: true });
  rmSync(join(dir, "bed.json"), { force: true });
  const logFile = join(dir, "serve.log");
  const log = openSync(logFile, "w");
  const child = spawn(process.execPath, [serveScript, dir, ...args], {
    detached: true,
    stdio: ["ignore", log, log],
  });
  closeSync(log);
  child.unref();
  const started = () => {
    if (child.exitCode === null && child.signalCode === null) return runningPlane(dir);
    throw new Error(`the control plane did not start:\n${readFileSync(logFile, "utf8")}`);
  };
  return until(started, { what: "the control plane", timeout: 1_800_000 });
}
