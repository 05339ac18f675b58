// Compiles engine/*.go to engine/bridge.wasm.br. With --check, only compares the two. Needs Go.
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";

// The bytes depend on the compiler. Go fetches this one if it is not the installed one.
const toolchain = "go1.26.8";

const engine = fileURLToPath(new URL("../engine", import.meta.url));
const packed = join(engine, "bridge.wasm.br");

function compile() {
  const dir = mkdtempSync(join(tmpdir(), "timoni-bridge-"));
  const output = join(dir, "bridge.wasm");
  const target = { GOOS: "js", GOARCH: "wasm", GOWASM: "", GOEXPERIMENT: "", GOFLAGS: "" };
  try {
    const flags = ["-trimpath", "-buildvcs=false", "-ldflags=-s -w -buildid="];
    execFileSync("go", ["build", ...flags, "-o", output, "."], {
      cwd: engine,
      env: { ...process.env, ...target, GOTOOLCHAIN: toolchain },
      stdio: "inherit",
    });
    return readFileSync(output);
  } catch (error) {
    console.error(error.code === "ENOENT" ? "compiling the bridge needs Go" : "go build failed");
    process.exit(1);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

const wasm = compile();
const current = existsSync(packed) && brotliDecompressSync(readFileSync(packed)).equals(wasm);
if (!current && process.argv.includes("--check")) {
  console.error('engine/bridge.wasm.br does not match its source: run "npm run bridge"');
  process.exit(1);
}
if (!current) {
  const quality = process.argv.includes("--quick") ? 1 : 9;
  const params = { [constants.BROTLI_PARAM_QUALITY]: quality, [constants.BROTLI_PARAM_LGWIN]: 24 };
  writeFileSync(`${packed}.${process.pid}`, brotliCompressSync(wasm, { params }));
  renameSync(`${packed}.${process.pid}`, packed);
}
