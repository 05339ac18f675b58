import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sandbox } from "../../support/sandbox.js";

const [messy, tidy] = ['// Kept.\na:   {"b":1} @x(y)\n', '// Kept.\na: {"b": 1} @x(y)\n'];
const manifest = (version) => `module: "a.example/m"\nlanguage: version: "${version}"\n`;

test("it walks directories, except for links and vendored or hidden folders", async () => {
  const walked = ["a.cue", "_b.cue", "sub/c.cue"];
  const skipped = ["cue.mod/gen/d.cue", ".e/e.cue", "_f/f.cue", "g.txt"];
  const files = Object.fromEntries([...walked, ...skipped].map((path) => [path, messy]));
  const shell = await sandbox({ files });
  symlinkSync("_f/f.cue", join(shell.dir, "link.cue"));
  expect(await shell.run("fmt ./...")).toBe("[exit 0]");
  expect(Object.keys(files).filter((path) => shell.read(path) === tidy)).toEqual(walked);
  await shell.output("fmt cue.mod link.cue");
  expect([shell.read("cue.mod/gen/d.cue"), shell.read("_f/f.cue")]).toEqual([tidy, tidy]);
});

test("--diff writes nothing and fails", async () => {
  const shell = await sandbox({ files: { "a.cue": messy, "b.cue": tidy } });
  expect(await shell.run("fmt --diff")).toMatchInlineSnapshot(`
    "[stdout] diff a.cue.orig a.cue
    [stdout] --- a.cue.orig
    [stdout] +++ a.cue
    [stdout] @@ -1,2 +1,2 @@
    [stdout]  // Kept.
    [stdout] -a:   {"b":1} @x(y)
    [stdout] +a: {"b": 1} @x(y)
    [stdout]
    [stderr] formatting differences found
    [stderr]   fix: run again without --diff to apply them
    [exit 1]"
  `);
  expect(shell.read("a.cue")).toBe(messy);
});

test("- formats stdin", async () => {
  expect(await (await sandbox()).output("fmt -", { stdin: messy })).toBe(tidy);
});

test("a syntax error is named, and the other files are still formatted", async () => {
  const shell = await sandbox({ files: { "a.cue": "a: {\n", "b.cue": messy } });
  expect(await shell.run("fmt")).toMatchInlineSnapshot(`
    "[stderr] a.cue:1:6: expected '}', found 'EOF'
    [stderr] formatting failed for 1 file(s)
    [exit 1]"
  `);
  expect([shell.read("a.cue"), shell.read("b.cue")]).toEqual(["a: {\n", tidy]);
});

test.each([
  ["b.txt", "not a CUE file: b.txt"],
  ["c.cue", "cannot read c.cue: no such file or directory"],
])("the argument %s stops it before anything is written", async (path, message) => {
  const shell = await sandbox({ files: { "a.cue": messy, "b.txt": "" } });
  expect(await shell.run(`fmt a.cue ${path}`)).toContain(message);
  expect(shell.read("a.cue")).toBe(messy);
});

const layouts = {
  messy: "a:  [1]\nlong: 2\n",
  classic: "a: [1]\nlong: 2\n",
  current: "a:    [1]\nlong: 2\n",
};

test.each([
  { version: "v0.17.1", from: "messy", to: "classic" },
  { version: "v0.17.1", from: "current", to: "current" },
  { version: "v0.18.0", from: "classic", to: "current" },
  { version: "nonsense", from: "messy", to: "classic" },
])("under $version, a $from file ends $to", async ({ version, from, to }) => {
  const files = { "m/cue.mod/module.cue": manifest(version), "m/x/a.cue": layouts[from] };
  const shell = await sandbox({ files });
  await shell.output("fmt m/x");
  expect(shell.read("m/x/a.cue")).toBe(layouts[to]);
});

test("a file is parsed under its own module's language version", async () => {
  const text = "a: [\n\t1\n\t2\n]\n";
  const shell = await sandbox({
    files: {
      "old/cue.mod/module.cue": manifest("v0.9.0"),
      "old/a.cue": text,
      "old/new/cue.mod/module.cue": manifest("v0.17.1"),
      "old/new/a.cue": text,
    },
  });
  expect(await shell.run("fmt old")).toMatch(/^\[stderr\] old\/a.cue:3:.*failed for 1 file/s);
});
