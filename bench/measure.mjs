import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { dist } from "../scripts/build/files.mjs";

const gnuTime = "/usr/bin/time";
const hasGnuTime = process.platform === "linux" && existsSync(gnuTime);

export const ours = [process.execPath, join(dist, "timoni.cjs")];

/** A program with a home of its own. Each call runs it once, and gives its time and peak memory. */
export function runner(command, scratch) {
  const home = mkdtempSync(join(scratch, "home-"));
  const report = join(home, "peak");
  const wrapper = hasGnuTime ? [gnuTime, "-f", "%M", "-o", report] : [];
  const run = async (args, { env, input, exitCode = 0 } = {}) => {
    const [program, ...rest] = [...wrapper, ...command, ...args];
    const started = performance.now();
    // A row does not depend on whether the native engines have been built, unless it asks for them.
    const defaults = { HOME: home, USERPROFILE: home, TIMONI_ENGINE: "wasm" };
    const child = spawn(program, rest, { env: { ...defaults, ...env } });
    child.stdin.end(input);
    child.stdout.resume();
    const [[code], stderr] = await Promise.all([once(child, "close"), text(child.stderr)]);
    const ms = performance.now() - started;
    if (code !== exitCode) throw new Error(`${[...command, ...args].join(" ")} failed:\n${stderr}`);
    return {
      ms,
      mb: hasGnuTime ? Number(readFileSync(report, "utf8").trim().split("\n").pop()) / 1024 : NaN,
    };
  };
  return Object.assign(run, { home });
}

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/** Runs the contenders in turn, `runs` times over, and gives each one's median and highest peak. */
export async function alternate(runs, ...contenders) {
  const samples = contenders.map(() => []);
  for (let round = 0; round < runs; round++) {
    for (const [index, run] of contenders.entries()) samples[index].push(await run(round));
  }
  return samples.map((all) => ({
    ms: median(all.map(({ ms }) => ms)),
    mb: Math.max(...all.map(({ mb }) => mb)),
  }));
}

export function geometricMean(results) {
  const ms = Math.exp(
    results.reduce((sum, result) => sum + Math.log(result.ms), 0) / results.length,
  );
  return { ms, mb: Math.max(...results.map(({ mb }) => mb)) };
}
