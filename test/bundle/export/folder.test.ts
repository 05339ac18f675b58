import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { planFolder } from "../../../src/bundle/export/folder.js";
import { treeOf } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

async function folder(first = { "a/x.yaml": "1", "a/y.yaml": "2", "b/c/z.yaml": "3" }) {
  const shell = await sandbox();
  const plan = (texts: Record<string, string>, owner = 'bundle "shop"') => {
    const files = new Map(Object.entries(texts).map(([path, text]) => [path, { text }]));
    return planFolder("out", { owner, files }, shell.dir);
  };
  plan(first).commit();
  return { ...shell, plan, tree: () => treeOf(join(shell.dir, "out")) };
}

test("it removes its own files and their empty folders, and no others", async () => {
  const { plan, tree, write } = await folder();
  write({ "out/a/mine.yaml": "mine", "out/README.md": "text" });
  plan({ "d/x.yaml": "4" }).commit();
  expect(tree()).toEqual({
    ".timoni-export": expect.stringMatching(/\n# bundle "shop"\nd\/x.yaml\n$/),
    "README.md": "text",
    a: "dir",
    "a/mine.yaml": "mine",
    d: "dir",
    "d/x.yaml": "4",
  });
});

test("a write that fails halfway is undone", async () => {
  const { plan, tree, write } = await folder();
  const update = plan({ "a/x.yaml": "changed", "new/n.yaml": "5", "late/z.yaml": "6" });
  write({ "out/late": "a file where a folder must go" });
  const before = tree();
  expect(() => update.commit()).toThrow(/cannot write to out.late.z\.yaml/);
  expect(tree()).toEqual(before);
});

test("it refuses a user's file, a link, and another bundle's folder", async () => {
  const { plan, write, dir } = await folder();
  write({ "out/a/mine.yaml": "mine" });
  expect(() => plan({ "a/mine.yaml": "ours" })).toThrow("is in the way, and no export wrote it");
  mkdirSync(join(dir, "elsewhere"));
  symlinkSync(join(dir, "elsewhere"), join(dir, "out/link"), "junction");
  expect(() => plan({ "link/x.yaml": "1" })).toThrow("needs a folder there");
  expect(() => plan({}, 'bundle "other"')).toThrow('holds the export of bundle "shop"');
});

test.each(["../b.yaml", "/etc/x.yaml", ".git/x.yaml", "a/main.go", "<<<<<<< HEAD"])(
  "an index that lists %s is refused",
  async (line) => {
    const { plan, write, read } = await folder();
    write({ "out/.timoni-export": `${read("out/.timoni-export")}${line}\n` });
    expect(() => plan({})).toThrow(
      expect.objectContaining({ at: expect.objectContaining({ line: 6 }) }),
    );
  },
);

test("an index that Git has given CRLF and a byte order mark still holds", async () => {
  const { plan, write, read } = await folder();
  write({ "out/.timoni-export": `\uFEFF${read("out/.timoni-export").replaceAll("\n", "\r\n")}` });
  expect([...plan({ "a/x.yaml": "1" }).removed.keys()]).toEqual(["a/y.yaml", "b/c/z.yaml"]);
});

test("the stored sample of an index opens", async () => {
  const { plan, write } = await folder();
  const sample = shippedPath("fixtures", "formats", "export-index-v1.txt");
  write({ "out/.timoni-export": readFileSync(sample, "utf8") });
  expect([...plan({ "a/y.yaml": "2" }).removed.keys()]).toEqual(["a/x.yaml", "b/c/z.yaml"]);
});
