// Builds each module of a corpus and compares its digest.
// Usage: npm run compare -- corpus FOLDER [TABLE]
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { digestOf, readCorpus } from "./support/tables.mjs";

const [folder, table] = process.argv.slice(2);
if (!folder) {
  console.error("usage: npm run compare -- corpus FOLDER [TABLE]");
  process.exit(2);
}
const timoni = fileURLToPath(new URL("../dist/timoni.cjs", import.meta.url));
const rows = readCorpus(folder, table);
let wrong = 0;
for (const { name, args, digest } of rows) {
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, [timoni, ...args, "-o", "json"], {
    env: { ...process.env, TIMONI_CACHING: "false" },
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  const right = status === 0 && digestOf(JSON.parse(stdout).items ?? []) === digest;
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  console.log(`${right ? "ok   " : "WRONG"} ${seconds.padStart(5)} s  ${name}`);
  if (!right) console.log(stderr);
  if (!right) wrong++;
}
console.log(`${rows.length - wrong} of ${rows.length} give their digest`);
process.exitCode = wrong > 0 ? 1 : 0;
