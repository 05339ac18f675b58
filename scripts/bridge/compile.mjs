// Compiles bridges to engine/NAME.wasm.br: those named, or all. Needs Go.
// Usage: npm run bridge -- [--check | --quick] [NAME...]
// --check only compares. --quick packs loosely and leaves the licences, so do not commit its result.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { bridgeLicences, buildBridge, engineDir } from "./source.mjs";
import { chosenBridges, fail, withGo } from "./command-line.mjs";
import { withDirectJumps } from "./direct-jumps.mjs";

const quality = process.argv.includes("--quick") ? 1 : 10;
const params = { [constants.BROTLI_PARAM_QUALITY]: quality, [constants.BROTLI_PARAM_LGWIN]: 24 };

const named = process.argv.slice(2).filter((arg) => !["--check", "--quick"].includes(arg));

for (const name of chosenBridges(named)) {
  const packed = join(engineDir, `${name}.wasm.br`);
  const wasm = withDirectJumps(withGo(() => buildBridge(name, { GOOS: "js", GOARCH: "wasm" })));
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
