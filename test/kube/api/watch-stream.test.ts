import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { BrokenError } from "../../../src/kube/api/transport.js";
import { readLines } from "../../../src/kube/api/watch-stream.js";

const collect = (chunks, limit?) => Readable.from(readLines(chunks, "an event", limit)).toArray();

test("lines survive being cut anywhere, even inside a character", async () => {
  const lines = fc.array(
    fc.string({ unit: "grapheme", minLength: 1 }).map((text) => JSON.stringify(text)),
  );
  await fc.assert(
    fc.asyncProperty(lines, fc.integer({ min: 1, max: 9 }), async (sent, size) => {
      const bytes = Buffer.from(sent.map((line) => `${line}\n`).join(""));
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
        bytes.subarray(n * size, (n + 1) * size),
      );
      expect(await collect(chunks)).toEqual(sent);
    }),
  );
});

test("half a line is dropped when the connection breaks", async () => {
  async function* chunks() {
    yield Buffer.from("whole\nhal");
    throw new BrokenError(undefined);
  }
  expect(await collect(chunks())).toEqual(["whole"]);
});

test("an endless line is refused", async () => {
  async function* chunks() {
    for (;;) yield Buffer.alloc(100, "x");
  }
  await expect(collect(chunks(), 1024)).rejects.toThrow(
    "an event is larger than the limit of 1 KiB",
  );
});
