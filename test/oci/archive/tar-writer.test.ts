import fc from "fast-check";
import { Parser } from "tar";
import { expect, test } from "vitest";
import { ArchiveBudget } from "../../../src/oci/archive/archive-error.js";
import { readTar } from "../../../src/oci/archive/tar-reader.js";
import { writeTar, writeTarGzip } from "../../../src/oci/archive/tar-writer.js";

const segment = fc.oneof(
  ...["ab", "aé日 ="].map((letters) =>
    fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 90, size: "max" }),
  ),
);
const entries = fc.array(
  fc.record({
    name: fc.array(segment, { minLength: 1, maxLength: 5 }).map((parts) => parts.join("/")),
    content: fc.uint8Array({ maxLength: 1100, size: "max" }).map((bytes) => Buffer.from(bytes)),
    executable: fc.boolean(),
  }),
  { minLength: 1, maxLength: 4 },
);
const hex = (pieces) => Buffer.concat(pieces).toString("hex");
const expected = (given) =>
  given.map((e) => [e.name, e.executable ? 0o755 : 0o644, hex([e.content])]);
const joined = (read) => read.map(([name, mode, pieces]) => [name, mode, hex(pieces)]);

test("the tar package reads what is written", () => {
  fc.assert(
    fc.property(entries, (given) => {
      const read = [];
      const onReadEntry = (entry) => {
        const pieces = [];
        read.push([entry.path, entry.mode, pieces]);
        entry.on("data", (piece) => pieces.push(piece));
      };
      new Parser({ strict: true, onReadEntry }).end(writeTar(given));
      expect(joined(read)).toEqual(expected(given));
    }),
  );
});

test("our reader does too, wherever the stream is split", async () => {
  await fc.assert(
    fc.asyncProperty(entries, fc.integer({ min: 50, max: 2000 }), async (given, size) => {
      const tar = writeTar(given);
      async function* chunks() {
        for (let at = 0; at < tar.length; at += size) yield tar.subarray(at, at + size);
      }
      const read = [];
      await readTar(chunks(), new ArchiveBudget("a"), ({ name, mode }) => {
        const pieces = [];
        read.push([name, mode, pieces]);
        return (piece) => pieces.push(piece);
      });
      expect(joined(read)).toEqual(expected(given));
    }),
  );
});

test("the gzip header names no time and no system", () => {
  expect(writeTarGzip([{ name: "." }]).toString("hex", 0, 10)).toBe("1f8b08000000000000ff");
});
