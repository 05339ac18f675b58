// First builds on the native engines, which are compiled if they are missing or stale.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findPrograms } from "../scripts/bed/programs.mjs";
import { buildNative, thisPlatform } from "../scripts/bridge/native.mjs";
import { dist } from "../scripts/build/files.mjs";
import { alternate, geometricMean, ours, runner } from "./measure.mjs";
import { goArguments } from "./offline.mjs";

const env = { TIMONI_CACHING: "false", TIMONI_ENGINE: "native" };

export async function* nativeBuilds({ scratch, timoni, go, corpus, runs }) {
  buildNative(join(dist, "native", thisPlatform), { names: ["classic"] });
  const results = [];
  for (const row of corpus) {
    const theirs = goArguments(row, scratch);
    results.push({ name: row.name, ...(await race(timoni, row.args, () => go(theirs), runs)) });
  }
  yield ["First build, native: geometric mean over the corpus", 0.9, ...means(results)];
  const worst = highest(results, "ms");
  yield [`The worst of them: ${worst.name}`, 1.5, worst.here, worst.there];
  const big = results.find(({ name }) => name === "timonish/catalog/modules/cert-manager");
  if (big) yield ["First build of the catalog's cert-manager, native", 0.7, big.here, big.there];
  yield* memoryRows("builds", results);
}

export async function* nativeCharts({ scratch, timoni, charts, runs }) {
  buildNative(join(dist, "native", thisPlatform), { names: ["classic", "charts"] });
  const helm = runner([(await findPrograms(["helm"])).helm], scratch);
  const results = [];
  for (const { dir } of charts) {
    const args = ["app", dir, "-n", "ns"];
    const theirs = () => helm(["template", ...args, "--include-crds", "--skip-tests"]);
    results.push({ name: dir, ...(await race(timoni, ["build", ...args], theirs, runs)) });
  }
  yield ["First render of the charts, native, against `helm template`", 1.5, ...means(results)];
  yield* memoryRows("renders", results);
}

async function race(timoni, args, theirs, runs) {
  const [here, there] = await alternate(runs, () => timoni(args, { env }), theirs);
  return { here: { ms: here.ms, mb: await peakOfAll(args, timoni.home) }, there };
}

function means(results) {
  return ["here", "there"].map((side) => geometricMean(results.map((result) => result[side])));
}

function highest(results, unit) {
  const ratio = ({ here, there }) => here[unit] / there[unit];
  return results.reduce((a, b) => (ratio(b) > ratio(a) ? b : a));
}

/** The table takes its ratio from `ms`. */
const byMemory = ({ mb }) => ({ ms: mb, mb, shown: "" });

function* memoryRows(what, results) {
  yield [
    `Highest peak memory of those ${what}, all processes`,
    1.5,
    ...means(results).map(byMemory),
  ];
  const { name, here, there } = highest(results, "mb");
  yield [`The worst ratio of peak memory: ${name}`, 1.5, byMemory(here), byMemory(there)];
}

/** The sum of each process's peak, in MB. Watching takes time, so this run is not timed. */
async function peakOfAll(args, home) {
  if (process.platform !== "linux") return NaN;
  const [program, ...rest] = [...ours, ...args];
  const child = spawn(program, rest, { env: { HOME: home, ...env }, stdio: "ignore" });
  const read = (pid, file) => {
    try {
      return readFileSync(`/proc/${pid}/${file}`, "utf8");
    } catch {
      return "";
    }
  };
  const peaks = new Map();
  const watching = setInterval(() => {
    const engines = read(child.pid, `task/${child.pid}/children`).match(/\d+/g) ?? [];
    for (const pid of [child.pid, ...engines]) {
      const [, kB] = /VmHWM:\s*(\d+)/.exec(read(pid, "status")) ?? [];
      if (kB) peaks.set(pid, kB / 1024);
    }
  }, 1);
  await once(child, "close");
  clearInterval(watching);
  return [...peaks.values()].reduce((sum, mb) => sum + mb, 0);
}
