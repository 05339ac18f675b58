// Imports each example of ytt's repository, and compares what it renders with what ytt does.
// Usage: npm run compare -- import-ytt YTT_PROGRAM YTT_REPOSITORY [--file-tests] [FILTER]
// --file-tests takes the templates of ytt's own tests in place of the examples.
import * as fs from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { documentsIn, run, timoni, withTemporaryDirectory } from "./support/imports.mjs";

const fileTests = process.argv.includes("--file-tests");
const [ytt, repository, filter = ""] = process.argv.slice(2).filter((it) => it !== "--file-tests");
if (!repository) {
  console.error("usage: npm run compare -- import-ytt YTT_PROGRAM YTT_REPOSITORY [--file-tests]");
  process.exit(2);
}

const folders = (dir) =>
  fs
    .readdirSync(dir, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => join(dir, entry.name));
const filesIn = (dir) => fs.readdirSync(dir, { recursive: true }).map((path) => join(dir, path));

function* examples(scratch) {
  const root = resolve(repository, fileTests ? "pkg/yamltemplate/filetests" : "examples");
  if (fileTests) {
    for (const file of filesIn(root).filter((path) => path.endsWith(".tpltest"))) {
      const source = join(scratch, "template.yml");
      fs.writeFileSync(source, fs.readFileSync(file, "utf8").split("\n+++\n")[0]);
      yield { name: relative(root, file), source };
    }
    return;
  }
  for (const dir of folders(root)) {
    const own = basename(dir) === "playground" ? folders(dir).flatMap(folders) : [dir];
    for (const source of own) {
      yield { name: relative(root, source), source };
      // The tutorials hide their text from the playground with an overlay, which is no part of them.
      const page = filesIn(source).filter((path) =>
        /(readme|cmd_line|ignoreme)\.ya?ml$/.test(path),
      );
      if (!page.some((path) => basename(path).includes("ignoreme"))) continue;
      const copy = join(fs.mkdtempSync(join(scratch, "copy-")), basename(dirname(source)));
      for (const file of filesIn(source).filter((path) => fs.statSync(path).isFile())) {
        if (page.includes(file)) continue;
        const target = join(copy, relative(source, file));
        fs.mkdirSync(dirname(target), { recursive: true });
        fs.writeFileSync(target, fs.readFileSync(file));
      }
      yield { name: `${relative(root, source)} (without its page)`, source: copy, extra: true };
    }
  }
}

const isObject = (document) => document?.apiVersion && document.kind && document.metadata?.name;

function judge(source, scratch) {
  const module = join(fs.mkdtempSync(join(scratch, "module-")), "app");
  const imported = timoni("mod", "import", "app", dirname(module), "-f", source);
  if (imported.status !== 0) {
    const isRefusal = /cannot be converted|nothing to import/.test(imported.stderr);
    return { verdict: isRefusal ? "refused" : "WRONG", detail: imported.stderr };
  }
  const expected = run(ytt, "--ignore-unknown-comments", "-f", source);
  const isPlain = /the namespace .* now follows/.test(imported.stderr);
  const built = timoni("build", "app", module, "--expression", isPlain ? "[]" : "documents");
  if (expected.status !== 0) {
    const verdict = built.status === 0 ? "renders what ytt rejects" : "fails as in ytt";
    return { verdict, detail: expected.stderr };
  }
  if (built.status !== 0) return { verdict: "WRONG", detail: built.stderr };
  const wanted = documentsIn(expected.stdout);
  // Without any ytt in them the files are plain manifests, where each object gets a namespace.
  for (const { metadata } of isPlain ? wanted : []) metadata.namespace ??= "default";
  const objects = wanted.some(isObject) ? timoni("build", "app", module).stdout : "";
  const isSame = objects
    ? isDeepStrictEqual(documentsIn(objects), wanted.filter(isObject)) &&
      isDeepStrictEqual(
        documentsIn(built.stdout),
        wanted.filter((document) => !isObject(document)),
      )
    : built.stdout === expected.stdout;
  const detail = `${expected.stdout}-- but got --\n${objects}${built.stdout}`;
  return { verdict: isSame ? "same" : "WRONG", detail };
}

const counts = {};
withTemporaryDirectory((scratch) => {
  for (const { name, source, extra } of examples(scratch)) {
    if (!new RegExp(filter).test(name)) continue;
    const { verdict, detail } = judge(source, scratch);
    const row = extra ? `${verdict}, without the page` : verdict;
    counts[row] = (counts[row] ?? 0) + 1;
    const cause = verdict === "refused" ? detail.split("\n")[1].replace(/^.*?:\d+: /, ": ") : "";
    console.log(`${verdict.padEnd(8)} ${name}${cause}`);
    if (verdict === "WRONG") console.log(detail);
    if (verdict === "WRONG") process.exitCode = 1;
  }
});
console.table(counts);
