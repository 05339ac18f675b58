import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseAllDocuments } from "yaml";

const command = fileURLToPath(new URL("../../dist/timoni.cjs", import.meta.url));

export function run(program, ...args) {
  const env = { ...process.env, TIMONI_CACHING: "false" };
  return spawnSync(program, args, { env, encoding: "utf8", maxBuffer: Infinity });
}

export function timoni(...args) {
  return run(process.execPath, command, "--log-pretty=false", ...args);
}

export function documentsIn(text) {
  const customTags = (tags) => tags.filter(({ tag }) => !tag.endsWith(":timestamp"));
  return parseAllDocuments(text, { version: "1.1", customTags })
    .map((document) => document.toJS())
    .filter((document) => document !== null);
}

export function withTemporaryDirectory(work) {
  const dir = mkdtempSync(join(tmpdir(), "timoni-compare-"));
  try {
    work(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
