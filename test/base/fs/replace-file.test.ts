import { chmodSync, lstatSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { replaceFile } from "../../../src/base/fs/replace-file.js";
import { sandbox } from "../../support/sandbox.js";

test("it writes through a link, keeps the mode and leaves nothing beside the file", async () => {
  const { dir, read } = await sandbox({ files: { real: "old" } });
  chmodSync(join(dir, "real"), 0o640);
  symlinkSync("real", join(dir, "link"));
  await replaceFile("link", dir, "new");
  expect(read("real")).toBe("new");
  expect(lstatSync(join(dir, "link")).isSymbolicLink()).toBe(true);
  expect(statSync(join(dir, "real")).mode & 0o777).toBe(0o640);
  expect(readdirSync(dir).sort()).toEqual(["link", "real"]);
});

test.each([
  ["missing/file", "cannot write missing/file: no such file or directory"],
  ["folder", "cannot write folder: it is a directory"],
])("%s is refused by the name that was typed", async (path, message) => {
  const { dir } = await sandbox({ files: { "folder/kept": "" } });
  await expect(replaceFile(path, dir, "")).rejects.toThrow(message);
});
