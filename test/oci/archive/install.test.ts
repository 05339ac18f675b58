import fs, { chmodSync, mkdirSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { installFiles } from "../../../src/oci/archive/install.js";
import { treeOf } from "../../support/registry.js";
import { sandbox, testContext } from "../../support/sandbox.js";

function install(shell, options, files, after = () => {}) {
  return installFiles(options, testContext({ cwd: shell.dir }), (dir) => {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, name)), { recursive: true });
      writeFileSync(join(dir, name), text);
    }
    after();
  });
}

test("merges into what is there, and a private file stays private", async () => {
  const shell = await sandbox({ files: { "out/a/old.cue": "1", "out/a/key": "1" } });
  chmodSync(join(shell.dir, "out/a/key"), 0o600);
  await install(shell, { target: "out" }, { "a/key": "2", "a/new.cue": "2" });
  const tree = { a: "dir", "a/old.cue": "1", "a/key": "2", "a/new.cue": "2" };
  expect(treeOf(join(shell.dir, "out"))).toEqual(tree);
  expect(statSync(join(shell.dir, "out/a/key")).mode & 0o777).toBe(0o600);
});

test("the target may be above the working directory", async () => {
  const shell = await sandbox();
  await install(shell, { target: "../home/a/b" }, { x: "1" });
  expect(treeOf(shell.home)).toEqual({ a: "dir", "a/b": "dir", "a/b/x": "1" });
});

test.each(["out", "new/deep"])("a failure leaves no trace in or above %s", async (target) => {
  const shell = await sandbox({ files: { "out/a": "1" } });
  const fail = () => {
    throw Object.assign(new Error("full"), { code: "ENOSPC", syscall: "write" });
  };
  await expect(install(shell, { target }, { a: "2" }, fail)).rejects.toThrow(
    `cannot write to ${target}: no space left on the device`,
  );
  expect(treeOf(shell.dir)).toEqual({ out: "dir", "out/a": "1" });
});

test.each([
  ["z/file/x", "is a file, where a directory must go"],
  ["z/dir", "is a directory, where a file must go"],
  ["z/link/x", "is a symbolic link, where a directory must go"],
])("nothing is written when %s is in the way", async (name, message) => {
  const shell = await sandbox({ files: { a: "1", "z/file": "1", "z/dir/x": "1" } });
  symlinkSync(shell.home, join(shell.dir, "z/link"));
  const before = treeOf(shell.root);
  await expect(install(shell, { target: "." }, { a: "2", [name]: "2" })).rejects.toThrow(message);
  expect(treeOf(shell.root)).toEqual(before);
});

/** Makes the renames fail whose number, from 1, `fails` chooses. */
function breakRenames(fails) {
  const real = fs.renameSync;
  const use = (renameSync) => syncBuiltinESMExports(Object.assign(fs, { renameSync }));
  let count = 0;
  use((from, to) => {
    if (!fails(++count)) return real(from, to);
    throw Object.assign(new Error("refused"), { code: "EACCES", syscall: "rename" });
  });
  onTestFinished(() => use(real));
}

test.each([1, 2, 3, 4, 5])("a failure at rename %i is undone", async (failing) => {
  const shell = await sandbox({ files: { a: "1", "sub/c": "1" } });
  const before = treeOf(shell.dir);
  breakRenames((count) => count === failing);
  const files = { a: "2", b: "2", "sub/c": "2" };
  await expect(install(shell, { target: "." }, files)).rejects.toThrow("permission denied");
  expect(treeOf(shell.dir)).toEqual(before);
});

test("what cannot be put back is kept, and the error says where", async () => {
  const shell = await sandbox({ files: { a: "precious" } });
  breakRenames((count) => count > 1);
  const { fix } = await install(shell, { target: "." }, { a: "2" }).catch((error) => error);
  expect(treeOf(fix.split(" are in ")[1])).toEqual({ a: "precious" });
});

test("a link to a file is replaced, not written through", async () => {
  const shell = await sandbox({ files: { precious: "1", "out/keep": "" } });
  symlinkSync("../precious", join(shell.dir, "out/a"));
  await install(shell, { target: "out" }, { a: "2" });
  expect([shell.read("precious"), shell.read("out/a")]).toEqual(["1", "2"]);
});

test("a repository's .git is never mixed with an artifact's", async () => {
  const shell = await sandbox({ files: { ".git/HEAD": "mine" } });
  await install(shell, { target: "." }, { ".git/HEAD": "theirs", a: "1" });
  expect(treeOf(shell.dir)).toEqual({ ".git": "dir", ".git/HEAD": "mine", a: "1" });
});

test("replacing packages removes only their own old CUE files", async () => {
  const kept = ["mine.cue", "a/parent.cue", "a/v1/README.md", "a/v1/sub/s.cue", "a/v2/other.cue"];
  const files = Object.fromEntries([...kept, "a/v1/old.cue"].map((name) => [name, "1"]));
  const shell = await sandbox({ files });
  const supplied = { "root.cue": "2", "a/v1/new.cue": "2" };
  await install(shell, { target: ".", replacePackages: true }, supplied);
  const left = Object.entries(treeOf(shell.dir)).filter(([, text]) => text !== "dir");
  expect(left.map(([name]) => name).sort()).toEqual([...kept, ...Object.keys(supplied)].sort());
});
