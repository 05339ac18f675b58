import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { shippedPath } from "../../src/base/package.js";
import { currentRevision } from "../../src/store/history.js";
import { decodeRecord } from "../../src/store/record.js";
import { decodeRevision, openRevision, renderDigest } from "../../src/store/revision.js";
import fc from "fast-check";

const fixture = (name) =>
  JSON.parse(readFileSync(shippedPath("fixtures", "formats", name), "utf8"));
const [first, second] = fixture("history-v1.json").items;

test("opens history of format 1", () => {
  const revisions = [decodeRevision(1, [first]), decodeRevision(2, [second])];
  expect(revisions).toMatchObject([
    { operation: "install", outcome: "succeeded", module: { name: "timoni.test/objects" } },
    {
      operation: "upgrade",
      outcome: "failed",
      previous: 1,
      reason: expect.stringContaining("Job"),
    },
  ]);
  const { render } = openRevision(revisions[1]);
  expect(render.sets.map(({ name, objects }) => [name, objects.length])).toEqual([
    ["test", 1],
    ["app", 2],
  ]);
  expect(render.healthChecks).toMatchObject([{ group: "example.com" }]);
  // The digests are part of the format: they say which revision a record or a render is.
  expect(renderDigest(render)).toBe(revisions[1].renderDigest);
  const record = decodeRecord(fixture("record-v1.json"));
  expect(currentRevision({ record, revisions })).toBe(revisions[0]);
});

test("a later format asks for a newer release", () => {
  const later = { ...first, data: { head: btoa('{"format":2}') } };
  expect(() => decodeRevision(1, [later])).toThrow("revision 1 is stored in format 2");
});

test("a damaged revision is refused, and never gives other objects", () => {
  const whole = openRevision(decodeRevision(1, [first]));
  fc.assert(
    fc.property(fc.constantFrom("head", "body"), fc.nat(), fc.nat(255), (key, at, byte) => {
      const bytes = Buffer.from(first.data[key], "base64");
      bytes[at % bytes.length] = byte;
      const secret = { ...first, data: { ...first.data, [key]: bytes.toString("base64") } };
      try {
        expect(openRevision(decodeRevision(1, [secret]))).toEqual(whole);
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
  );
});
