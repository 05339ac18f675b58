// Builds each module or chart of a table on both engines, and compares stdout, stderr and exit code.
// Usage: npm run compare -- engines FOLDER [TABLE], after "npm run native"
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ours } from "../bench/measure.mjs";

const [folder, table = join(folder ?? "", "corpus.tsv")] = process.argv.slice(2);
if (!folder) {
  console.error("usage: npm run compare -- engines FOLDER [TABLE]");
  process.exit(2);
}

function run(engine, args) {
  const { status, stdout, stderr } = spawnSync(ours[0], [ours[1], "--log-pretty=false", ...args], {
    env: { ...process.env, TIMONI_CACHING: "false", TIMONI_ENGINE: engine },
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  return { status, lines: `${stdout}${stderr}exit ${status}`.split("\n") };
}

const [columns, ...rows] = readFileSync(table, "utf8")
  .trim()
  .split("\n")
  .map((line) => line.split("\t"));
let same = 0;
for (const cells of rows) {
  const row = Object.fromEntries(columns.map((column, index) => [column, cells[index]]));
  const { repository, module, chart, values = "-", random } = row;
  const dir = join(folder, repository, module ?? chart);
  const args = [
    "build",
    "app",
    dir,
    "-n",
    "ns",
    ...(values === "-" ? [] : ["-f", join(dir, values)]),
  ];
  const [wasm, native] = [run("wasm", args), run("native", args)];
  // A line that differs between two runs of one engine holds a random value.
  const again = random === "yes" ? run("wasm", args) : wasm;
  const longer = wasm.lines.length > native.lines.length ? wasm : native;
  const at = longer.lines.findIndex(
    (_, index) =>
      wasm.lines[index] !== native.lines[index] && wasm.lines[index] === again.lines[index],
  );
  const verdict = at >= 0 ? "DIFFERENT" : wasm.status === 0 ? "same" : "BOTH FAIL";
  console.log(`${verdict.padEnd(10)} ${args.slice(2).join(" ")}`);
  if (verdict === "same") same++;
  else if (at < 0) console.log(`  ${wasm.lines[0]}`);
  else console.log(`  wasm:   ${wasm.lines[at]}\n  native: ${native.lines[at]}`);
}
console.log(`${same} of ${rows.length} build, and are the same`);
process.exitCode = same === rows.length ? 0 : 1;
