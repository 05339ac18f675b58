import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { bridges, sourceId } from "../bridge/source.mjs";
import { bundling, dist, replaceFile, root } from "./files.mjs";

const dir = join(dist, "engine");

/** The files that decide what a bridge's blob becomes. */
const makers = [
  "scripts/build/snapshot.mjs",
  "scripts/build/first-calls.mjs",
  "scripts/build/warm-up.mjs",
  "src/engine/wasm/runtime.ts",
];

/** Makes dist/engine: the worker, and each bridge ready to start. */
export async function buildEngine() {
  const worker = await build({ ...bundling, entryPoints: ["src/engine/wasm/worker.ts"] });
  replaceFile(join(dir, "worker.cjs"), worker.outputFiles[0].text);

  const sources = Object.keys(bridges).map((name) => [name, sourceId(name)]);
  replaceFile(join(dir, "sources.json"), JSON.stringify(Object.fromEntries(sources)));

  const ids = [];
  for (const name of Object.keys(bridges)) {
    const packed = `engine/${name}.wasm.br`;
    if (!fs.existsSync(join(root, packed))) {
      console.warn(`${packed} is missing: make it with "npm run bridge -- ${name}"`);
      continue;
    }
    const hash = createHash("sha256").update(String(bridges[name].snapshot));
    for (const input of [packed, ...makers]) hash.update(fs.readFileSync(join(root, input)));
    const id = hash.digest("hex");
    ids.push(id);
    const idFile = join(dir, `${name}.id`);
    if (fs.existsSync(idFile) && fs.readFileSync(idFile, "utf8") === id) continue;
    await prepareBridge(name);
    replaceFile(idFile, id);
  }
  replaceFile(join(dir, "bridge.id"), ids.join("\n"));
}

async function prepareBridge(name) {
  const staging = fs.mkdtempSync(join(dist, ".staging-"));
  try {
    const host = join(staging, "host.mjs");
    const contents = 'export * from "./wasm/runtime.ts"; export * from "./file-view.ts";';
    const stdin = { contents, resolveDir: join(root, "src", "engine") };
    await build({ ...bundling, stdin, format: "esm", outfile: host, write: true });
    const snapshot = [join(root, "scripts", "build", "snapshot.mjs"), name, host, staging];
    execFileSync(process.execPath, ["--liftoff-only", ...snapshot], { stdio: "inherit" });
    for (const file of fs.readdirSync(staging).filter((file) => file.startsWith(`${name}.`))) {
      fs.renameSync(join(staging, file), join(dir, file));
    }
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
}
