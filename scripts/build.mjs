// Makes dist/: the command, the library and the engine. Needs no Go.
// Usage: node scripts/build.mjs [engine]
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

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

async function bundleScript(entry, outfile, options = {}) {
  const { outputFiles } = await build({
    ...common,
    entryPoints: [entry],
    format: "cjs",
    write: false,
    define: { "import.meta.url": "__moduleUrl" },
    ...options,
    banner: {
      js: `#!/usr/bin/env node\nconst __moduleUrl = require("node:url").pathToFileURL(__filename).href;`,
    },
  });
  replaceFile(outfile, outputFiles[0].contents, 0o755);
}

async function buildEngine() {
  const dir = join(dist, "engine");
  await bundleScript("src/cue/worker.ts", join(dir, "worker.cjs"));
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

await buildEngine();
if (process.argv[2] !== "engine") await bundleScript("src/cli/entry.ts", join(dist, "timoni.cjs"));
