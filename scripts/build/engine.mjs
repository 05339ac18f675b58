import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { bundling, dist, replaceFile, root } from "./files.mjs";

const editions = ["classic", "current"];

/** Makes dist/engine: the worker, and a snapshot of each edition of the bridge. */
export async function buildEngine() {
  const dir = join(dist, "engine");
  const worker = await build({ ...bundling, entryPoints: ["src/engine/wasm/worker.ts"] });
  replaceFile(join(dir, "worker.cjs"), worker.outputFiles[0].text);

  const packed = editions.map((edition) => `engine/${edition}.wasm.br`);
  const hash = createHash("sha256");
  const makers = [
    "scripts/build/snapshot.mjs",
    "scripts/build/first-calls.mjs",
    "src/engine/wasm/runtime.ts",
  ];
  for (const input of [...packed, ...makers]) {
    hash.update(fs.readFileSync(join(root, input)));
  }
  const id = hash.digest("hex");
  const idFile = join(dir, "bridge.id");
  if (fs.existsSync(idFile) && fs.readFileSync(idFile, "utf8") === id) return;

  const staging = fs.mkdtempSync(join(dist, ".staging-"));
  try {
    const host = join(staging, "host.mjs");
    const contents = 'export * from "./wasm/runtime.ts"; export * from "./file-view.ts";';
    const stdin = { contents, resolveDir: join(root, "src", "engine") };
    await build({ ...bundling, stdin, format: "esm", outfile: host, write: true });
    for (const edition of editions) {
      const snapshot = [join(root, "scripts", "build", "snapshot.mjs"), edition, host, staging];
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
