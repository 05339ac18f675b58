import { join } from "node:path";
import { expect, test } from "vitest";
import { readModuleFiles } from "../../src/module/files.js";
import { trimVendored } from "../../src/module/trim.js";
import { inlineModule, resultOf } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";

const vendored = {
  "cue.mod/gen/a.io/a/a.cue": `package a

import (
	"a.io/b"
	"strings"
)

// Documentation.
#Unused: strings.MinRunes(1)
#Used: {
	size: #Size // a remark
	name: "\\(b.#Name)"
}
_crd: {big: true}
regular: #ViaRegular
#ViaRegular: 1
`,
  "cue.mod/usr/a.io/a/more.cue": "package a\n#Size: int & <10\n",
  "cue.mod/gen/a.io/b/b.cue": 'package b\n#Name: "n"\n#Other: 1\n',
};

async function trimmedWith(body) {
  const files = inlineModule({ imports: ['"a.io/a"'], body, files: vendored });
  const shell = await sandbox({ files });
  const trimmed = trimVendored(readModuleFiles({ dir: join(shell.dir, "m"), label: "m" }, ""));
  return { shell, text: Object.values(trimmed).join("") };
}

test("keeps what is reached, across files and packages, and nothing else", async () => {
  const { shell, text } = await trimmedWith("result: a.#Used & {size: 1}");
  expect(text).not.toMatch(/#Unused|#Other|_crd|strings|Documentation|remark/);
  expect(await resultOf(shell)).toBe('{"size":1,"name":"n"}');
});

test("keeps all of a package that is used whole", async () => {
  const { text } = await trimmedWith("let all = a\nresult: all.#Used & {size: 1}");
  expect(text).toContain("#Unused");
});

test("errors keep their lines and columns", async () => {
  const { shell } = await trimmedWith('result: a.#Used & {size: 1, name: "m"}');
  expect(await shell.run("build app ./m")).toContain("m/cue.mod/gen/a.io/a/a.cue:12:8");
});

test("names outside ASCII are followed", async () => {
  const files = inlineModule({
    imports: ['größe "a.io/a"'],
    body: "result: größe.#Ünïcode",
    files: { "cue.mod/gen/a.io/a/a.cue": "package a\n#Ünïcode: #U\n#U: 1\n#Unused: 2\n" },
  });
  const shell = await sandbox({ files });
  const trimmed = trimVendored(readModuleFiles({ dir: join(shell.dir, "m"), label: "m" }, ""));
  expect(Object.values(trimmed)).toEqual(["package a\n#Ünïcode: #U\n#U: 1\n"]);
});
