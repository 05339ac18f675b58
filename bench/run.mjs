// Times whole processes, in alternation, and prints each pair's ratio as a Markdown table.
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { readCharts, readCorpus } from "../compare/support/tables.mjs";
import { startControlPlane } from "../scripts/bed/control-plane.mjs";
import { cacheMisses } from "./cache.mjs";
import { chartRenders, chartStack } from "./charts.mjs";
import { installs, unchangedApply } from "./cluster.mjs";
import { exports } from "./export.mjs";
import { clustersSideBySide } from "./fleet.mjs";
import { growth } from "./growth.mjs";
import { longHistory } from "./history.mjs";
import { ours, runner } from "./measure.mjs";
import { nativeBuilds, nativeCharts } from "./native.mjs";
import * as offline from "./offline.mjs";

/** Each group of rows, and what it needs besides this checkout. */
const groups = {
  install: [installs, "go"],
  unchanged: [unchangedApply, "go"],
  cached: [offline.cachedBuilds, "go", "corpus"],
  bundle: [offline.bundleBuild, "go"],
  first: [offline.firstBuilds, "go", "corpus"],
  native: [nativeBuilds, "go", "corpus"],
  "native-charts": [nativeCharts, "charts"],
  start: [offline.startUp],
  archive: [offline.archiveStartUp, "archive"],
  watch: [offline.watching],
  export: [exports],
  clusters: [clustersSideBySide],
  charts: [chartRenders, "charts"],
  stack: [chartStack, "charts"],
  growth: [growth],
  history: [longHistory],
  misses: [cacheMisses],
};

const string = { type: "string" };
const { values: flags } = parseArgs({
  options: {
    go: string,
    corpus: string,
    table: string,
    charts: string,
    "charts-table": string,
    archive: string,
    only: string,
    runs: string,
  },
});
const chosen = flags.only?.split(",") ?? Object.keys(groups);
if (chosen.some((name) => !groups[name])) {
  const only = Object.keys(groups).join(",");
  console.error(
    `usage: npm run bench -- --go TIMONI --corpus FOLDER [--table TSV] [--charts FOLDER [--charts-table TSV]] [--archive TIMONI] [--only ${only}] [--runs N]`,
  );
  process.exit(2);
}

const scratch = mkdtempSync(join(tmpdir(), "timoni-bench-"));
let plane;
const setting = {
  scratch,
  runs: Number(flags.runs ?? 3),
  timoni: runner(ours, scratch),
  go: flags.go && runner([resolve(flags.go)], scratch),
  archive: flags.archive && runner([resolve(flags.archive)], scratch),
  corpus: flags.corpus && readCorpus(resolve(flags.corpus), flags.table),
  charts: flags.charts && readCharts(resolve(flags.charts), flags["charts-table"]),
  plane: async () => (plane ??= await startControlPlane({ podDelay: 500 })),
};

const seconds = ({ ms, shown }) => shown ?? `${(ms / 1000).toPrecision(3)} s`;
const peak = ({ mb }) => (mb ? `${Math.round(mb)} MB` : "");
const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}\n`);
row("Work", "Ratio", "Target", "Time", "Against", "Peak", "Against");
row(...Array(7).fill("---"));
try {
  for (const name of chosen) {
    const [measure, ...needs] = groups[name];
    const lacking = needs.filter((need) => !setting[need]);
    if (lacking.length > 0)
      console.error(`${name}: not run, for want of --${lacking.join(" and --")}`);
    else {
      for await (const [work, target, here, there] of measure(setting)) {
        const ratio = here.ms / there.ms;
        const verdict = ratio > target ? `${target}, missed` : (target ?? "");
        row(
          work,
          ratio.toFixed(2),
          verdict,
          seconds(here),
          seconds(there),
          peak(here),
          peak(there),
        );
      }
    }
    // An idle control plane would still take its share of the cores from the next group.
    await plane?.stop();
    plane = undefined;
  }
} finally {
  await plane?.stop();
  rmSync(scratch, { recursive: true, force: true });
}
