import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, posix, sep } from "node:path";
import { fileURLToPath } from "node:url";

export const engineDir = fileURLToPath(new URL("../../engine", import.meta.url));

/** src/engine/bridges.ts describes the fields. */
export const bridges = JSON.parse(
  fs.readFileSync(join(engineDir, "../src/engine/bridges.json"), "utf8"),
);

const addedFile = (name) => fs.readFileSync(join(engineDir, "_patches", name), "utf8");

/** The changes that a bridge makes to a copy of its dependencies: one, or a list. NOTICE names them. */
const patches = {
  // v0.18 needs none of these.
  classic: [
    // The loader cannot find cue.mod/gen through load.Config.FS.
    {
      file: "cuelang.org/go/cue/load/import.go",
      before: "l.cfg.modFile != nil && fromModule.Path() ==",
      insert: "fromModule.IsLocal() || ",
    },
    // The parser compares each illegal character's error with all the earlier ones.
    {
      file: "cuelang.org/go/cue/parser/parser.go",
      before: "p.errors = errors.Append(p.errors, errors.Newf(pos, msg, args...))",
      insert: "if len(errors.Errors(p.errors)) >= 100 { return }; ",
    },
    // The evaluator searches a struct's fields one by one.
    {
      file: "cuelang.org/go/internal/core/adt/arcindex.go",
      content: addedFile("arcindex.go"),
    },
    {
      file: "cuelang.org/go/internal/core/adt/composite.go",
      before: "Structs []StructInfo\n",
      insert: "arcIndex *arcIndex; ",
    },
    ...["internal/core/adt/composite.go", "internal/core/adt/fields.go", "cue/query.go"].map(
      (file) => ({
        file: `cuelang.org/go/${file}`,
        before: ` {\n\t\t${file.startsWith("cue/") ? "\t" : ""}if a.Label == f {`,
        insert: "ToSearch(f)",
      }),
    ),
  ],
  // math.MultipleOf of v0.18 takes a remainder at unlimited precision, which the last tagged
  // release of apd refuses.
  current: {
    file: "github.com/cockroachdb/apd/v3/context.go",
    before: "NumDigits(&tmp2) > int64(c.Precision)",
    insert: "c.Precision != 0 && ",
  },
  // The added files call engine/charts/limits.
  charts: [
    // Helm lets tpl call itself without end.
    { file: "helm.sh/helm/v4/pkg/engine/limits.go", content: addedFile("helm_limits.go") },
    ...["includeFun(t *template", "tplFun(parent *template"].map((before) => ({
      file: "helm.sh/helm/v4/pkg/engine/engine.go",
      before,
      insert: "unlimited_",
    })),
    {
      file: "helm.sh/helm/v4/pkg/engine/engine.go",
      before: "maps.Copy(funcMap, e.CustomTemplateFuncs)",
      insert: "limitText(funcMap); ",
    },
    ...['m["Error"] = err.Error()', "a = []any{err.Error()}"].map((before) => ({
      file: "helm.sh/helm/v4/pkg/engine/funcs.go",
      before,
      insert: "failAtAliasLimit(err); ",
    })),
    // ytt lets a function call itself without end.
    {
      file: "github.com/k14s/starlark-go/starlark/eval.go",
      before: "// Allocate and push a new frame.",
      insert:
        'if len(thread.stack) > 3000 { return nil, fmt.Errorf("%s calls itself past the limit of 3000 nested calls", c.Name()) }; ',
    },
    // Kustomize and ytt expand any number of aliases, and Helm's parser any length of text.
    ...[
      ["go.yaml.in/yaml/v2", "yaml2_limits.go", "yaml_DOCUMENT_END_EVENT"],
      ["go.yaml.in/yaml/v3", "yaml3_limits.go", "yaml_DOCUMENT_END_EVENT"],
      ["carvel.dev/ytt/pkg/yamlmeta/internal/yaml.v2", "yaml2_limits.go", "yamlDocumentEndEvent"],
    ].flatMap(([parser, added, end]) => [
      { file: `${parser}/limits.go`, content: addedFile(added) },
      { file: `${parser}/decode.go`, before: `p.expect(${end})`, insert: "p.limitAliases(); " },
    ]),
  ],
};

// The bytes depend on the compiler. Go fetches this one if it is not the installed one.
export const pinned = { GOTOOLCHAIN: "go1.26.8", GOWASM: "", GOEXPERIMENT: "", GOFLAGS: "" };

/** Builds one bridge and returns the program. `target` holds GOOS and GOARCH. */
export function buildBridge(name, target, linkerFlags = "") {
  const bridge = bridges[name];
  const copy = fs.mkdtempSync(join(tmpdir(), "timoni-bridge-"));
  const cwd = join(copy, bridge.module);
  const env = { ...process.env, ...pinned, ...target };
  const go = (...args) => execFileSync("go", args, { cwd, env, stdio: "inherit" });
  try {
    fs.cpSync(engineDir, copy, { recursive: true, filter: (path) => !path.endsWith(".br") });
    for (const ending of ["mod", "sum"]) {
      fs.renameSync(join(cwd, `${bridge.modfile}.${ending}`), join(cwd, `go.${ending}`));
    }
    if (patches[name]) go("mod", "vendor");
    for (const patch of [patches[name] ?? []].flat()) applyPatch(join(cwd, "vendor"), patch);
    const flags = ["-trimpath", "-buildvcs=false", `-ldflags=-s -w -buildid= ${linkerFlags}`];
    go("build", ...flags, "-o", "program", bridge.package);
    return fs.readFileSync(join(cwd, "program"));
  } finally {
    fs.rmSync(copy, { recursive: true, force: true });
  }
}

/** A hash of all that goes into a bridge. It needs no Go. */
export function sourceId(name) {
  const bridge = bridges[name];
  const goFiles = (dir) =>
    fs
      .readdirSync(join(engineDir, dir), { recursive: true })
      .filter((file) => file.endsWith(".go") && !file.endsWith("_test.go"))
      .map((file) => posix.join(dir, ...file.split(sep)));
  const own = goFiles(posix.join(bridge.module, bridge.package));
  const manifest = posix.join(bridge.module, `${bridge.modfile}.mod`);
  const hash = createHash("sha256").update(JSON.stringify([pinned, patches[name]]));
  for (const file of [manifest, ...goFiles("bridge"), ...own].sort()) {
    hash.update(`${file}\0`).update(fs.readFileSync(join(engineDir, file)));
  }
  return hash.digest("hex");
}

/** The licence of Go and of every module that a bridge links. */
export function bridgeLicences() {
  const env = { ...process.env, ...pinned, GOOS: "js", GOARCH: "wasm" };
  const format = "{{with .Module}}{{.Path}} {{.Dir}}{{end}}";
  const lines = Object.values(bridges).flatMap((bridge) => {
    const args = ["list", `-modfile=${bridge.modfile}.mod`, "-deps", "-f", format, bridge.package];
    const cwd = join(engineDir, bridge.module);
    const listed = execFileSync("go", args, { cwd, env, encoding: "utf8" }).trim().split("\n");
    return listed.filter((line) => !/^timoni-ts\/|[\\/]standins[\\/]/.test(line));
  });
  const dirs = new Map(lines.map((line) => /(\S+) (.*)/.exec(line).slice(1)));
  // Some systems package Go without its licence file, and x/text has the same one.
  dirs.set("Go", dirs.get("golang.org/x/text"));
  const users = new Map();
  for (const name of [...dirs.keys()].sort()) {
    const files = fs
      .readdirSync(dirs.get(name))
      .filter((file) => /^(LICENSE(\.md|\.txt)?|COPYING|NOTICE)$/.test(file));
    const text = files
      .map((file) => fs.readFileSync(join(dirs.get(name), file), "utf8"))
      .join("\n");
    users.set(text, [...(users.get(text) ?? []), name]);
  }
  const sections = [...users].map(([text, names]) => `${names.join("\n")}\n\n${text}`);
  return sections.join(`\n${"-".repeat(80)}\n`).replaceAll("\r", "");
}

function applyPatch(vendor, { file, content, before, insert }) {
  if (content) return fs.writeFileSync(join(vendor, file), content);
  const source = fs.readFileSync(join(vendor, file), "utf8");
  if (!source.includes(before)) throw new Error(`${file} has changed: is its patch still needed?`);
  fs.writeFileSync(join(vendor, file), source.replaceAll(before, insert + before));
}
