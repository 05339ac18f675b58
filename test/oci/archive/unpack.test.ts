import { mkdtempSync, statSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../../src/base/errors.js";
import { unpackLayers } from "../../../src/oci/archive/unpack.js";
import { layerOf, tarOf } from "../../support/registry-archives.js";
import { treeOf } from "../../support/registry.js";
import { sandbox, testContext } from "../../support/sandbox.js";

async function unpack(...layers) {
  const [{ dir }, context] = [await sandbox(), testContext()];
  await unpackLayers(layers, { dir, archive: "web" }, context);
  return { dir, tree: treeOf(dir), messages: context.events.map(({ message }) => message) };
}
const layer = (...entries) => gzipSync(tarOf(entries));

test("later layers win, and parents need no entry", async () => {
  const { tree } = await unpack(
    layer({ path: "./a/b", text: "old", mode: 0o444 }, { path: "e/", type: "Directory" }),
    layer(),
    layerOf({ "a/b": "new", "a..": "dots" }),
  );
  expect(tree).toEqual({ a: "dir", "a/b": "new", "a..": "dots", e: "dir" });
});

test("keeps the right to execute and the time, but no setuid bit", async () => {
  const { dir } = await unpack(layer({ path: "run", mode: 0o4700, mtime: new Date(5000) }));
  const { mode, mtimeMs } = statSync(join(dir, "run"));
  expect([mode & 0o7777, mtimeMs]).toEqual([0o700, 5000]);
});

test("reads GNU long names, and copies a hard link's file", async () => {
  const long = "n".repeat(150);
  const { tree } = await unpack(
    layer(
      { path: "././@LongLink", type: "NextFileHasLongPath", text: `${long}\0` },
      { path: "short", text: "1" },
      { path: "a", text: "2" },
      { path: "b", type: "Link", linkpath: "a" },
    ),
  );
  expect(tree).toEqual({ [long]: "1", a: "2", b: "2" });
});

test("a symbolic link is skipped, so nothing is written through it", async () => {
  const { tree, messages } = await unpack(
    layer({ path: "out", type: "SymbolicLink", linkpath: "../home" }, { path: "out/x", text: "1" }),
  );
  expect(tree).toEqual({ out: "dir", "out/x": "1" });
  expect(messages).toEqual(["skipped the symbolic link out in web"]);
});

test.each(["../x", "a/../../x", "..", "/dev/null/x", "a\\..\\x", "C:x"])(
  "the name %s is refused",
  async (path) => {
    await expect(unpack(layer({ path }))).rejects.toThrow("would land outside the target");
  },
);

const good = tarOf([{ path: "a", text: "x".repeat(600) }]);
const pax = (text) => ({ path: "pax", type: "ExtendedHeader", text });

test.each([
  ["cut gzip", gzipSync(good).subarray(0, -4), "it is cut short"],
  ["cut content", gzipSync(good.subarray(0, 700)), "it is cut short"],
  ["no end marker", gzipSync(good.subarray(0, -1024)), "it is cut short"],
  ["no gzip", good, "a layer is not valid gzip"],
  ["no tar", gzipSync("x".repeat(2000)), "it is not a tar archive"],
  ["a device", layer({ path: "d", type: "CharacterDevice" }), "neither a file nor a directory"],
  ["a bad PAX record", layer(pax("99 path=a\n"), { path: "a" }), "extended header is malformed"],
  ["a PAX name", layer(pax("13 path=../x\n"), { path: "a" }), "would land outside"],
  ["a link outward", layer({ path: "a", type: "Link", linkpath: "../x" }), "would land outside"],
  ["a file as parent", layerOf({ a: "", "a/b": "" }), "a file and a directory of the same name"],
  ["a huge file", layer({ path: "a", size: 2 ** 31 }), "more than the limit of 1024 MiB"],
  ["a deep path", layer(pax(`611 path=${"a/".repeat(300)}a\n`), { path: "a" }), "deeper than"],
])("%s is a clear error", async (_name, bytes, message) => {
  await expect(unpack(bytes)).rejects.toThrow(message);
});

test("too many entries are refused", async () => {
  const entry = tarOf([{ path: "a/", type: "Directory" }]).subarray(0, 512);
  const thousand = gzipSync(Buffer.concat(Array(1000).fill(entry)));
  await expect(unpack(Buffer.concat(Array(101).fill(thousand)))).rejects.toThrow(
    "web has more entries than the limit of 100000",
  );
});

test("a tar stream with any byte changed unpacks or is refused clearly", async () => {
  const { dir: parent } = await sandbox();
  const tar = tarOf([pax("12 path=a/b\n"), { path: "x", text: "1" }]);
  const place = fc.oneof(fc.integer({ min: 512, max: 524 }), fc.nat(tar.length - 1));
  await fc.assert(
    fc.asyncProperty(place, fc.nat(255), (at, byte) => {
      const target = { dir: mkdtempSync(join(parent, "x")), archive: "a" };
      const changed = gzipSync(Buffer.from(tar).fill(byte, at, at + 1));
      return unpackLayers([changed], target, testContext()).then(
        () => Object.keys(treeOf(target.dir)).length > 0,
        (error) => error instanceof UserError,
      );
    }),
  );
});
