import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** Distinct loopback ports that were free a moment ago. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** Resolves to the first truthy result of `check`. */
export async function until(check, { what = "a condition", timeout = 100_000, every = 25 } = {}) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline; await sleep(every)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`timed out waiting for ${what}`);
}

export function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code === "EPERM";
  }
}

/** Runs `work` while no other process does so for this `file`. A dead holder's lock is taken. */
export async function withLock(file, work) {
  mkdirSync(dirname(file), { recursive: true });
  const take = () => {
    try {
      writeFileSync(file, String(process.pid), { flag: "wx" });
      return true;
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
      if (isAbandoned(file)) rmSync(file, { force: true });
      return false;
    }
  };
  await until(take, { what: `the lock ${file}`, timeout: 1_800_000, every: 100 });
  try {
    return await work();
  } finally {
    rmSync(file, { force: true });
  }
}

function isAbandoned(file) {
  try {
    const holder = Number(readFileSync(file, "utf8"));
    return holder ? !isAlive(holder) : Date.now() - statSync(file).mtimeMs > 60_000;
  } catch {
    return false;
  }
}

const running = new Set();
process.on("exit", () => running.forEach((child) => child.kill("SIGKILL")));

/**
 * Starts a server in `dir`, with its output in a log there, and waits until `isUp` says so.
 * It dies with this process at the latest.
 */
export async function startServer(program, args, { dir, isUp, env = {} }) {
  const logFile = join(dir, `${basename(program)}.log`);
  const log = openSync(logFile, "a");
  const child = spawn(program, args, {
    cwd: dir,
    env: { HOME: dir, ...env },
    stdio: ["ignore", log, log],
  });
  closeSync(log);
  running.add(child);
  const ended = new Promise((resolve) => child.on("exit", resolve).on("error", resolve)).then(() =>
    running.delete(child),
  );
  // After SIGTERM the API server lingers for as long as a watch is open.
  const stop = async () => {
    child.kill("SIGKILL");
    await ended;
  };
  const check = () => {
    if (!running.has(child)) throw new Error("it exited");
    return isUp().catch(() => false);
  };
  try {
    await until(check, { what: "it to answer", timeout: 240_000, every: 100 });
  } catch (cause) {
    await stop();
    const tail = readFileSync(logFile, "utf8").split("\n").slice(-15).join("\n");
    throw new Error(`${basename(program)} did not start: ${cause.message}\n${tail}`, { cause });
  }
  return { stop };
}
