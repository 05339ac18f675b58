import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { formatRef } from "../../src/base/data/object.js";
import { UserError } from "../../src/base/errors.js";
import { shippedPath } from "../../src/base/package.js";
import { decodeRecord, encodeRecord, encodeEntry } from "../../src/store/record.js";
import fc from "fast-check";

const fixture = (name) =>
  JSON.parse(readFileSync(shippedPath("fixtures", "formats", name), "utf8"));
const holding = (instance) => ({
  ...fixture("record-v1.json"),
  data: { instance: btoa(instance) },
});

test("opens a record that Go Timoni wrote, and writes the same bytes", () => {
  const secret = fixture("record-go-timoni.json");
  const record = decodeRecord(secret);
  expect(record).toMatchObject({
    name: "app",
    namespace: "formats",
    module: { name: "timoni.test/objects", version: "0.0.0-devel" },
    revision: undefined,
  });
  expect(record.inventory.map(formatRef)).toEqual([
    "Role/formats/app:reader",
    "ConfigMap/formats/a",
  ]);
  const data = { instance: encodeEntry(record, record) };
  expect(secret).toMatchObject(
    JSON.parse(JSON.stringify(encodeRecord(record, { ...record, data }))),
  );
});

test("opens the record of a failed upgrade, in format v1alpha1", () => {
  const secret = fixture("record-v1.json");
  const record = decodeRecord(secret);
  expect(record).toMatchObject({
    revision: 1,
    run: { operation: "upgrade", outcome: "failed", revision: 2 },
  });
  expect(record.pending.map(formatRef)).toContain("Job/formats/check");
  expect(secret).toMatchObject(encodeRecord(record, record));
});

test("a later format asks for a newer release", () => {
  expect(() => decodeRecord(holding('{"apiVersion":"timoni.sh/v2"}'))).toThrow(
    "its format is timoni.sh/v2",
  );
});

test("any content is read or refused", () => {
  const any = fc.jsonValue({ maxDepth: 2 });
  const entries = fc.oneof(any, fc.array(fc.record({ id: any, v: any })));
  const shaped = fc.record({
    module: any,
    values: any,
    images: any,
    inventory: fc.record({ entries }),
  });
  fc.assert(
    fc.property(fc.oneof(fc.string(), fc.json(), shaped.map(JSON.stringify)), (text) => {
      try {
        expect(typeof decodeRecord(holding(text)).values).toBe("string");
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
  );
});
