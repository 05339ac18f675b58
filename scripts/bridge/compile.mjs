// Compiles bridges to engine/NAME.wasm.br: those named, or all. Needs Go.
// Usage: npm run bridge -- [--check | --quick] [NAME...]
// --check only compares. --quick packs loosely and leaves the licences, so do not commit its result.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { bridgeLicences, bridges, buildBridge, engineDir } from "./source.mjs";
import { withDirectJumps } from "./direct-jumps.mjs";

function fail(message) {
  console.error(message);
  process.exit(1);
}

function compile(name) {
  try {
    return buildBridge(name, { GOOS: "js", GOARCH: "wasm" });
  } catch (error) {
    fail(error.code === "ENOENT" ? "compiling the bridge needs Go" : error.message);
  }
}

const quality = process.argv.includes("--quick") ? 1 : 10;
const params = { [constants.BROTLI_PARAM_QUALITY]: quality, [constants.BROTLI_PARAM_LGWIN]: 24 };

const named = process.argv.slice(2).filter((arg) => !["--check", "--quick"].includes(arg));
const unknown = named.find((name) => !Object.hasOwn(bridges, name));
if (unknown) fail(`there is no bridge ${unknown}: choose from ${Object.keys(bridges).join(", ")}`);

for (const name of named.length > 0 ? named : Object.keys(bridges)) {
  const packed = join(engineDir, `${name}.wasm.br`);
  const wasm = withDirectJumps(compile(name));
  if (existsSync(packed) && brotliDecompressSync(readFileSync(packed)).equals(wasm)) continue;
  if (process.argv.includes("--check")) {
    fail(`engine/${name}.wasm.br does not match its source: run "npm run bridge"`);
  }
  writeFileSync(`${packed}.${process.pid}`, brotliCompressSync(wasm, { params }));
  renameSync(`${packed}.${process.pid}`, packed);
}

if (!process.argv.includes("--check") && !process.argv.includes("--quick")) {
  writeFileSync(join(engineDir, "LICENSES.txt"), bridgeLicences());
}
