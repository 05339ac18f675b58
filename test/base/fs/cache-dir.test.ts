import { mkdirSync, readdirSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openCache } from "../../../src/base/fs/cache-dir.js";
import { treeOf } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const [a, b, c] = ["a", "b", "c"].map((digit) => digit.repeat(64));
const age = (path, seconds) => utimesSync(path, seconds, seconds);

test("the least recently used entry of any section makes room", async () => {
  const { dir } = await sandbox({ files: { "big.tgz": "x".repeat(50_000) } });
  const [layers, renders] = ["layers", "renders"].map((name) => openCache(dir, name, 25_000));
  const content = Buffer.alloc(10_000);
  layers.write(a, content);
  renders.write(b, content);
  age(join(dir, `${a}.tgz`), 1);
  age(join(dir, "renders", `${b}.render`), 2);
  expect(layers.read(a)).toEqual(content);
  layers.write(c, content);
  layers.write(b, Buffer.alloc(25_001));
  expect(Object.keys(treeOf(dir))).toEqual([`${a}.tgz`, "big.tgz", `${c}.tgz`, "renders"]);
});

test("a cache of many entries is measured now and then, and stays within its limit", async () => {
  const { dir } = await sandbox();
  const room = 512;
  const cache = openCache(dir, "layers", room * 4096);
  const key = (index) => index.toString(16).padStart(64, "0");
  for (let index = 0; index < room + 60; index++) cache.write(key(index), "x");
  expect(readdirSync(dir).length).toBeLessThanOrEqual(room);
  expect(readdirSync(dir).length).toBeGreaterThanOrEqual((room * 7) / 8);
  expect(String(cache.read(key(room + 59)))).toBe("x");
});

test("a write clears what a killed run left, but not a write under way", async () => {
  const { dir } = await sandbox({ files: { ".layer-1": "old", ".layer-2": "new" } });
  age(join(dir, ".layer-1"), 1);
  openCache(dir, "layers").write(a, "x");
  expect(treeOf(dir)).toEqual({ ".layer-2": "new", [`${a}.tgz`]: "x" });
});

test("a cache that cannot be written is a miss, and keeps no partial file", async () => {
  const { dir } = await sandbox({ files: { file: "" } });
  mkdirSync(join(dir, `${a}.tgz`));
  for (const cacheDir of [join(dir, "file", "cache"), dir, undefined]) {
    const cache = openCache(cacheDir, "layers");
    cache.write(a, "x");
    expect(cache.read(a)).toBeUndefined();
  }
  expect(treeOf(dir)).toEqual({ file: "", [`${a}.tgz`]: "dir" });
});

test("cache clean removes every section's entries and nothing else", async () => {
  const foreign = { "notes.tgz": "1", [a]: "2", "renders/scene.png": "3", [`x/${a}.tgz`]: "4" };
  const shell = await sandbox({ files: foreign });
  symlinkSync("notes.tgz", join(shell.dir, `${b}.tgz`));
  mkdirSync(join(shell.dir, "empty"));
  const before = treeOf(shell.dir);
  for (const section of ["layers", "manifests", "renders", "discovery"]) {
    openCache(shell.dir, section).write(a, "12345");
  }
  expect(await shell.run("cache clean --cache-dir .")).toMatchInlineSnapshot(`
    "[stderr] removed 4 file(s), 20 B, from $PWD
    [exit 0]"
  `);
  expect(treeOf(shell.dir)).toEqual(before);
  expect(await shell.run("cache clean --cache-dir absent")).toContain("removed 0 file(s)");
  expect(await shell.run("cache clean --cache-dir=")).toContain("caching is off");
});
