import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const engineDir = fileURLToPath(new URL("../../engine", import.meta.url));

/** The name of each edition's .mod and .sum files. */
export const editions = { classic: "classic", current: "go" };

/** The one change that each edition makes to a copy of its dependencies. NOTICE names both. */
const patches = {
  // The loader of v0.17 cannot find cue.mod/gen through load.Config.FS; that of v0.18 can.
  classic: {
    file: "cuelang.org/go/cue/load/import.go",
    before: "l.cfg.modFile != nil && fromModule.Path() ==",
    insert: "fromModule.IsLocal() || ",
  },
  // math.MultipleOf of v0.18 takes a remainder at unlimited precision, which the last tagged
  // release of apd refuses.
  current: {
    file: "github.com/cockroachdb/apd/v3/context.go",
    before: "NumDigits(&tmp2) > int64(c.Precision)",
    insert: "c.Precision != 0 && ",
  },
};

// The bytes depend on the compiler. Go fetches this one if it is not the installed one.
const pinned = { GOTOOLCHAIN: "go1.26.8", GOWASM: "", GOEXPERIMENT: "", GOFLAGS: "" };

/** Builds one edition of the bridge and returns the program. `target` holds GOOS and GOARCH. */
export function buildBridge(edition, target) {
  const dir = fs.mkdtempSync(join(tmpdir(), "timoni-bridge-"));
  const env = { ...process.env, ...pinned, ...target };
  const go = (...args) => execFileSync("go", args, { cwd: dir, env, stdio: "inherit" });
  try {
    fs.cpSync(join(engineDir, "cue"), join(dir, "cue"), { recursive: true });
    for (const ending of ["mod", "sum"]) {
      fs.copyFileSync(join(engineDir, `${editions[edition]}.${ending}`), join(dir, `go.${ending}`));
    }
    go("mod", "vendor");
    applyPatch(join(dir, "vendor"), patches[edition]);
    go(
      "build",
      "-trimpath",
      "-buildvcs=false",
      "-ldflags=-s -w -buildid=",
      "-o",
      "bridge",
      "./cue",
    );
    return fs.readFileSync(join(dir, "bridge"));
  } finally {
    fs.rmSync(dir, { recursive: true, force: true });
  }
}

/** The licence of Go and of every module that either edition links. */
export function bridgeLicences() {
  const env = { ...process.env, ...pinned, GOOS: "js", GOARCH: "wasm" };
  const go = (...args) => execFileSync("go", args, { cwd: engineDir, env, encoding: "utf8" });
  const format = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}";
  const lines = Object.values(editions).flatMap((name) =>
    go("list", `-modfile=${name}.mod`, "-deps", "-f", format, "./cue").trim().split("\n"),
  );
  const dirs = new Map(lines.map((line) => /(\S+) (.*)/.exec(line).slice(1)));
  // Some systems package Go without its licence file, and x/text has the same one.
  dirs.set("Go", dirs.get("golang.org/x/text"));
  const users = new Map();
  for (const name of [...dirs.keys()].sort()) {
    const files = fs
      .readdirSync(dirs.get(name))
      .filter((file) => /^(LICENSE(\.md)?|NOTICE)$/.test(file));
    const text = files
      .map((file) => fs.readFileSync(join(dirs.get(name), file), "utf8"))
      .join("\n");
    users.set(text, [...(users.get(text) ?? []), name]);
  }
  const sections = [...users].map(([text, names]) => `${names.join("\n")}\n\n${text}`);
  return sections.join(`\n${"-".repeat(80)}\n`).replaceAll("\r", "");
}

function applyPatch(vendor, { file, before, insert }) {
  const source = fs.readFileSync(join(vendor, file), "utf8");
  if (!source.includes(before)) throw new Error(`${file} has changed: is its patch still needed?`);
  fs.writeFileSync(join(vendor, file), source.replaceAll(before, insert + before));
}
