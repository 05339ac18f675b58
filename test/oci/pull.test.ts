import { join } from "node:path";
import { expect, test } from "vitest";
import { digestFrom, tinyModule, treeOf, useRegistry } from "../support/registry.js";
import { sandbox } from "../support/sandbox.js";

const registry = useRegistry();

test("a directory comes back as it went, by tag and by digest", async () => {
  const files = { "in/a/b.txt": "1", "in/é/日本": "2", [`in/${"long/".repeat(40)}c`]: "3" };
  const [shell, url] = [await sandbox({ files }), registry.repository()];
  const digest = await digestFrom(shell, `artifact push ${url} -f in -t one -t two`);
  expect(await shell.run(`artifact pull ${url}:two -o a`)).toBe("[stderr] extracted: a\n[exit 0]");
  await shell.output(`artifact pull ${url}:absent@${digest} -o b`);
  const [sent, ...pulled] = ["in", "a", "b"].map((name) => treeOf(join(shell.dir, name)));
  expect(pulled).toEqual([sent, sent]);
});

test("a single file goes under its own name", async () => {
  const [shell, url] = [await sandbox({ files: { "in/a/b.cue": "1" } }), registry.repository()];
  await shell.output(`artifact push ${url} -f in/a/b.cue -t latest`);
  await shell.output(`artifact pull ${url} -o out`);
  expect(treeOf(join(shell.dir, "out"))).toEqual({ "b.cue": "1" });
});

test("--content-type chooses layers, and names those there are", async () => {
  const [shell, url] = [await sandbox({ files: tinyModule() }), registry.repository()];
  await shell.output(`mod push web ${url} -v 1.0.0`);
  await shell.output(`artifact pull ${url} -o out --content-type module/vendor`);
  expect(Object.keys(treeOf(join(shell.dir, "out")))).toEqual(["cue.mod", "cue.mod/module.cue"]);
  expect(await shell.run(`artifact pull ${url} --content-type x`)).toMatch(
    /no layer found in artifact .* content type 'x'\n.*are: module\/vendor, module\n/,
  );
});

test.each([
  { type: "cue.mod/pkg", left: ["new.cue"] },
  { type: "cue.mod/gen", left: ["new.cue"] },
  { type: "generic", left: ["new.cue", "old.cue"] },
])("a package pulled as $type holds $left", async ({ type, left }) => {
  const shell = await sandbox({ files: { "in/a.sh/new.cue": "", "pkg/a.sh/old.cue": "" } });
  const url = registry.repository();
  await shell.output(`artifact push ${url} -f in -t latest --content-type ${type}`);
  await shell.output(`artifact pull ${url} -o pkg`);
  expect(Object.keys(treeOf(join(shell.dir, "pkg/a.sh")))).toEqual(left);
});
