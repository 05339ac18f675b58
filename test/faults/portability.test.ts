import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, posix, win32 } from "node:path";
import { expect, test } from "vitest";
import { localPath } from "../../src/base/fs/paths.js";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

test.each([
  ["file://C:/mods/app", "C:\\mods\\app"],
  ["file:///C:/mods/app", "C:\\mods\\app"],
  ["file://c:\\mods\\app", "c:\\mods\\app"],
  ["file://..\\app", "D:\\app"],
  ["file://\\\\host\\share\\app", "\\\\host\\share\\app"],
  [".\\app", "D:\\work\\app"],
])("on Windows, %s is %s", (url, path) => {
  expect(win32.resolve("D:\\work", localPath(url, "win32"))).toBe(path);
});

test("elsewhere, a drive's letter is only a name", () => {
  expect(posix.resolve("/work", localPath("file:///C:/app", "linux"))).toBe("/C:/app");
});

test("a checkout with CRLF and byte-order marks builds and tests the same", async () => {
  const values = '// Ours.\npackage main\n\nvalues: size: """\n\ta\n\tb\n\t"""\n';
  const shell = await sandbox({
    files: smallModule("my app", { files: { "values.cue": values } }),
  });
  const build = ["build", "app", "my app"];
  const objects = await shell.output(build);
  shell.write({ "my app/tests/plain/values.cue": "values: {}\n" });
  await shell.output(["mod", "test", "my app", "--update"]);
  for (const name of readdirSync(shell.dir, { recursive: true })) {
    const path = join(shell.dir, String(name));
    if (!statSync(path).isFile()) continue;
    writeFileSync(path, `\ufeff${readFileSync(path, "utf8").replaceAll("\n", "\r\n")}`);
  }
  expect(await shell.output(build)).toBe(objects);
  expect(await shell.exec(["mod", "test", "my app"])).toMatchObject({ code: 0 });
});

test.each([
  ["in UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["whose lines end in CR alone", (text) => text.replaceAll("\n", "\r")],
])("a module's file %s is refused, not left out", async (form, save) => {
  const files = { "values.cue": save('// Ours.\npackage main\nvalues: colour: "blue"\n') };
  const shell = await sandbox({ files: smallModule("m", { files }) });
  const { code, stderr } = await shell.exec("build app m");
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(`values.cue: CUE cannot read a file ${form}`),
  ]);
});
