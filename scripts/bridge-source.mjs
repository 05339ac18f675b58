import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const engineDir = fileURLToPath(new URL("../engine", import.meta.url));

/** The name of each edition's .mod and .sum files. */
export const editions = { classic: "classic", current: "go" };

// The bytes depend on the compiler. Go fetches this one if it is not the installed one.
const pinned = { GOTOOLCHAIN: "go1.26.8", GOWASM: "", GOEXPERIMENT: "", GOFLAGS: "" };

/** Builds one edition of the bridge and returns the program. `target` holds GOOS and GOARCH. */
export function buildBridge(edition, target) {
  const dir = fs.mkdtempSync(join(tmpdir(), "timoni-bridge-"));
  const env = { ...process.env, ...pinned, ...target };
  const go = (...args) => execFileSync("go", args, { cwd: dir, env, stdio: "inherit" });
  try {
    for (const name of fs.readdirSync(engineDir).filter((file) => file.endsWith(".go"))) {
      fs.copyFileSync(join(engineDir, name), join(dir, name));
    }
    for (const ending of ["mod", "sum"]) {
      fs.copyFileSync(join(engineDir, `${editions[edition]}.${ending}`), join(dir, `go.${ending}`));
    }
    if (edition === "classic") {
      go("mod", "vendor");
      mendLoader(join(dir, "vendor", "cuelang.org", "go", "cue", "load", "import.go"));
    }
    go("build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w -buildid=", "-o", "bridge", ".");
    return fs.readFileSync(join(dir, "bridge"));
  } finally {
    fs.rmSync(dir, { recursive: true, force: true });
  }
}

/** The loader of v0.17 cannot find cue.mod/gen through load.Config.FS; v0.18 can. */
function mendLoader(file) {
  const source = fs.readFileSync(file, "utf8");
  const condition = "if l.cfg.modFile != nil && fromModule.Path() ==";
  if (!source.includes(condition)) throw new Error("the classic loader has changed");
  fs.writeFileSync(
    file,
    source.replace(condition, condition.replace("if", "if fromModule.IsLocal() ||")),
  );
}
