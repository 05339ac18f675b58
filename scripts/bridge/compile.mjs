// Compiles engine/cue to engine/EDITION.wasm.br. With --check, only compares them. Needs Go.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { bridgeLicences, buildBridge, editions, engineDir } from "./source.mjs";
import { withDirectJumps } from "./direct-jumps.mjs";

function fail(message) {
  console.error(message);
  process.exit(1);
}

function compile(edition) {
  try {
    return buildBridge(edition, { GOOS: "js", GOARCH: "wasm" });
  } catch (error) {
    fail(error.code === "ENOENT" ? "compiling the bridge needs Go" : error.message);
  }
}

const quality = process.argv.includes("--quick") ? 1 : 10;
const params = { [constants.BROTLI_PARAM_QUALITY]: quality, [constants.BROTLI_PARAM_LGWIN]: 24 };

for (const edition of Object.keys(editions)) {
  const packed = join(engineDir, `${edition}.wasm.br`);
  const wasm = withDirectJumps(compile(edition));
  if (existsSync(packed) && brotliDecompressSync(readFileSync(packed)).equals(wasm)) continue;
  if (process.argv.includes("--check")) {
    fail(`engine/${edition}.wasm.br does not match its source: run "npm run bridge"`);
  }
  writeFileSync(`${packed}.${process.pid}`, brotliCompressSync(wasm, { params }));
  renameSync(`${packed}.${process.pid}`, packed);
}

if (!process.argv.includes("--check") && !process.argv.includes("--quick")) {
  writeFileSync(join(engineDir, "LICENSES.txt"), bridgeLicences());
}
