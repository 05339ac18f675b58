// Makes dist/: the command, the library and the engine. Needs no Go.
// Usage: node scripts/build.mjs [engine]
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, transform } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const editions = ["classic", "current"];
const dist = join(root, "dist");
const common = { absWorkingDir: root, bundle: true, platform: "node", target: "node20" };

/** Others may be running the old file, so it is replaced in one step. */
function replaceFile(path, content, mode) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(`${path}.${process.pid}`, content, { mode });
  fs.renameSync(`${path}.${process.pid}`, path);
}

async function buildEngine() {
  const dir = join(dist, "engine");
  const worker = { ...common, format: "cjs", entryPoints: ["src/cue/worker.ts"], write: false };
  replaceFile(join(dir, "worker.cjs"), (await build(worker)).outputFiles[0].text);
  const inputs = [
    ...editions.map((name) => `engine/${name}.wasm.br`),
    "scripts/snapshot.mjs",
    "src/cue/runtime.ts",
  ];
  const hash = createHash("sha256");
  for (const input of inputs) hash.update(fs.readFileSync(join(root, input)));
  const id = hash.digest("hex");
  const idFile = join(dir, "bridge.id");
  if (fs.existsSync(idFile) && fs.readFileSync(idFile, "utf8") === id) return;

  const staging = fs.mkdtempSync(join(dist, ".staging-"));
  try {
    const host = join(staging, "host.mjs");
    const contents = 'export * from "./runtime.ts"; export * from "./file-view.ts";';
    const stdin = { contents, resolveDir: join(root, "src", "cue") };
    await build({ ...common, stdin, format: "esm", outfile: host });
    for (const edition of editions) {
      const snapshot = [join(root, "scripts", "snapshot.mjs"), edition, host, staging];
      execFileSync(process.execPath, ["--liftoff-only", ...snapshot], { stdio: "inherit" });
    }
    for (const name of editions.flatMap((edition) => [`${edition}.wasm`, `${edition}.heap`])) {
      fs.renameSync(join(staging, name), join(dir, name));
    }
    replaceFile(idFile, id);
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
}

/**
 * One chunk for each lazily imported part, so that a command loads only its own code. esbuild
 * splits only ES modules, so the chunks are then turned into CommonJS, which Node loads faster.
 */
async function buildProgram() {
  const { outputFiles } = await build({
    ...common,
    entryPoints: { timoni: "src/cli/entry.ts" },
    outdir: dist,
    outExtension: { ".js": ".cjs" },
    chunkNames: "chunks/[name]-[hash]",
    format: "esm",
    splitting: true,
    write: false,
  });
  // Entry points go last, so that none is ever there without its chunks.
  for (const { path, text } of outputFiles.toReversed()) {
    const isCommand = path === join(dist, "timoni.cjs");
    const code = await toCommonJs(text);
    replaceFile(path, isCommand ? `#!/usr/bin/env node\n${code}` : code, isCommand ? 0o755 : 0o644);
  }
  // A command that is still running may yet load a chunk of the build before.
  for (const name of fs.readdirSync(join(dist, "chunks"))) {
    const path = join(dist, "chunks", name);
    const { mtimeMs = 0 } = fs.statSync(path, { throwIfNoEntry: false }) ?? {};
    if (Date.now() - mtimeMs > 300_000) fs.rmSync(path, { force: true });
  }
}

async function toCommonJs(text) {
  const { code } = await transform(text, {
    format: "cjs",
    platform: "node",
    target: "node20",
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "__moduleUrl" },
  });
  const url = 'const __moduleUrl = require("node:url").pathToFileURL(__filename).href;\n';
  return `"use strict";\n${code.includes("__moduleUrl") ? url : ""}${code}`;
}

await buildEngine();
if (process.argv[2] !== "engine") await buildProgram();
