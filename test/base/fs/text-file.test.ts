import { expect, test } from "vitest";
import { decodeText } from "../../../src/base/fs/text-file.js";

const littleEndian = (text: string) => Buffer.from(text, "utf16le");
const bigEndian = (text: string) => littleEndian(text).swap16();

test.each([
  ["UTF-8", (text: string) => Buffer.from(text)],
  ["UTF-16LE", littleEndian],
  ["UTF-16BE", bigEndian],
])("%s with a byte-order mark is read", (_, encode) => {
  expect(decodeText(encode("\ufeffa: é\r\n"), "v.yaml")).toBe("a: é\n");
});

test.each([
  ["little-endian", littleEndian("a: 1\n")],
  ["big-endian", bigEndian("a: 1\n")],
  ["not valid as UTF-8", littleEndian("a: é\n")],
  ["without ASCII at its start", littleEndian("名: 1\n")],
])("UTF-16 without a byte-order mark, %s, is refused by name", (_, bytes) => {
  expect(() => decodeText(bytes, "v.yaml")).toThrow("UTF-16 without a byte-order mark");
});
