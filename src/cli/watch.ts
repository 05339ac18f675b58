import {
  existsSync,
  fstatSync,
  readdirSync,
  readFileSync,
  realpathSync,
  type Stats,
  statSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { filesOf, findTestCases } from "../authoring/test/cases.js";
import { localPath } from "../base/fs/paths.js";
import { RunScope } from "../base/scope.js";
import type { Host } from "./host.js";
import { describeFailure } from "./output/failure.js";

export interface Watched {
  /** Module locations as typed. Those in a registry are left out. */
  modules: readonly string[];
  /** Values files, or directories of them, as typed. */
  files: readonly string[];
}

/**
 * Files are polled: that works alike on every system, through links and on shared folders, and
 * with editors that save by renaming. A look at a whole module takes milliseconds.
 */
const interval = 75;

/** A save may take several writes, so the files must also have been still for this long. */
const rest = 15;

/** Runs `work` now and after each change, until Ctrl-C. A failure is logged and ends nothing. */
export async function watch(watched: Watched, host: Host, work: (host: Host) => Promise<unknown>) {
  const look = fileStates(watched, host.cwd);
  const pause = (ms: number) =>
    sleep(ms, undefined, { signal: host.signal }).catch(() => undefined);
  for (let seen = look(); !host.signal.aborted;) {
    await runOnce(host, work);
    if (host.signal.aborted) return;
    host.log.info("watching for changes, Ctrl-C to stop");
    for (const before = seen; ;) {
      await pause(seen === before ? interval : rest);
      const now = look();
      if (host.signal.aborted || (now !== before && now === seen)) break;
      seen = now;
    }
  }
}

async function runOnce(host: Host, work: (host: Host) => Promise<unknown>): Promise<void> {
  const scope = new RunScope(host.scope.secrets);
  try {
    await work({ ...host, scope });
  } catch (error) {
    if (!host.signal.aborted) host.log.error(describeFailure(error, host));
  } finally {
    await scope.close();
  }
}

/** Gives a text that changes whenever a file that could change the result does. */
function fileStates({ modules, files }: Watched, cwd: string): () => string {
  const dirs = modules
    .filter((url) => !url.startsWith("oci://"))
    .map((url) => resolve(cwd, localPath(url)));
  // A module may embed any of its files, but our own output must not set off the next run.
  const outputs = [1, 2].map((fd) => identity(attempt(() => fstatSync(fd))));
  const embeds = new Map<string, { state: string; found: boolean }>();
  const embedsFiles = (path: string, state: string) => {
    if (embeds.get(path)?.state !== state) {
      embeds.set(path, { state, found: !!attempt(() => readFileSync(path).includes("@embed(")) });
    }
    return embeds.get(path)?.found;
  };

  const walk = (dir: string, everything: boolean, visited: Set<string>): string[] => {
    const real = attempt(() => realpathSync(dir));
    if (!real || visited.has(real)) return [];
    visited.add(real);
    const entries = (attempt(() => readdirSync(dir)) ?? [])
      .filter((name) => !name.startsWith(".") && name !== "node_modules")
      .map((name) => inspect(join(dir, name)))
      .filter(({ info }) => !outputs.includes(identity(info)));
    const isCue = ({ path, info }: Entry) => path.endsWith(".cue") && info?.isFile();
    const all = everything || entries.some((it) => isCue(it) && embedsFiles(it.path, it.state));
    return entries.flatMap((entry) => {
      if (entry.info?.isDirectory()) return walk(entry.path, all, visited);
      return all || isCue(entry) ? [entry.state] : [];
    });
  };

  return () => {
    const cases = dirs.flatMap((dir) =>
      (attempt(() => findTestCases(dir).flatMap(filesOf)) ?? []).map((file) => join(dir, file)),
    );
    const named = [...files.map((file) => resolve(cwd, file)), ...cases].map(inspect);
    // Any file of a chart, a kustomization or a folder of manifests counts.
    const isModule = (dir: string) => existsSync(join(dir, "cue.mod"));
    const walked = dirs.flatMap((dir) =>
      inspect(dir).info?.isFile() ? [inspect(dir).state] : walk(dir, !isModule(dir), new Set()),
    );
    const states = named.flatMap(({ path, info, state }) =>
      info?.isDirectory() ? walk(path, true, new Set()) : [state],
    );
    return [...states, ...walked].join("\n");
  };
}

interface Entry {
  path: string;
  info: Stats | undefined;
  state: string;
}

function inspect(path: string): Entry {
  const info = attempt(() => statSync(path));
  const state = info?.isFile() ? [info.ino, info.size, info.mtimeMs, info.ctimeMs] : [];
  return { path, info, state: [path, ...state].join(" ") };
}

function identity(info: Stats | undefined): string {
  return info ? `${info.dev}:${info.ino}` : "";
}

/** Files come and go while they are edited. The run itself reports one that it cannot read. */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
