// Saves V8's code for what a first build and a cached one run, and for parsing YAML.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { dist, replaceFile, root } from "./files.mjs";

const compiled = ["command.cjs", "vendor/yaml-bundle.cjs"];
const someYaml = "# A\na: 'b'\nc:\n  - d: 1\n    e: \"f\"\n  - [g, {h: true}]\ni: |\n  j\n";

// The worker must set no V8 flag, or a fresh process would refuse the code.
const program = `const threads = require("node:worker_threads");
  threads.Worker = class extends threads.Worker {
    constructor(file, options) {
      super(file, { ...options, workerData: { ...options.workerData, tuneProcess: false } });
    }
  };
  const { load, compiledCode } = require("./timoni.cjs");
  load("./vendor/yaml.cjs").parse(${JSON.stringify(someYaml)});
  load("./command.cjs");
  process.on("exit", () => {
    for (const [name, code] of ${JSON.stringify(compiled)}.map(compiledCode)) {
      require("node:fs").writeFileSync(process.env.HOME + "/" + name, code);
    }
  });`;

export function saveCompiledCode() {
  const home = mkdtempSync(join(tmpdir(), "timoni-build-"));
  const args = ["-e", program, "timoni", "build", "app", join(root, "blueprints", "starter")];
  const env = { HOME: home, USERPROFILE: home };
  try {
    mkdirSync(join(home, "vendor"));
    // The second run finds the render cached. It starts from the first's code, and adds to it.
    for (let run = 0; run < 2; run++) {
      const { status, stderr } = spawnSync(process.execPath, args, { cwd: dist, env });
      if (status !== 0) throw new Error(`the built command fails: ${stderr}`);
      for (const name of compiled.map((file) => file.replace(/cjs$/, "code"))) {
        replaceFile(join(dist, name), readFileSync(join(home, name)));
      }
    }
  } finally {
    rmSync(home, { recursive: true, force: true, maxRetries: 3 });
  }
}
