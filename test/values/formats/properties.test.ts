import fc from "fast-check";
import { expect, test } from "vitest";
import { parseProperties } from "../../../src/values/formats/properties.js";
import { anyText, neverCrashes, plain, propertiesText, refusalOf } from "../support.js";

const read = (text) => plain(parseProperties(text, "a.properties"));

test.each([
  ["a=1\nb : 2\nc 3\nd\n! no\n# no \\\ne==", { a: "1", b: "2", c: "3", d: "", e: "=" }],
  ["a = one, \\\n    two \nb=\\\\\nc=\\ x\\tz\\u00e9", { a: "one, two ", b: "\\", c: " x\tzé" }],
  ["a\\:b\\ c=# text\nlong\\\n  key=\\", { "a:b c": "# text", longkey: "" }],
])("reads %j", (text, values) => expect(read(text)).toEqual(values));

test("refuses a broken escape at its line", () => {
  expect(refusalOf(() => read("a=1\nb=C:\\users"))).toContain("a.properties:2: \\u needs four");
});

test("any text passes", () => {
  fc.assert(
    fc.property(
      anyText,
      (text) => void expect(read(`a=${propertiesText(text)}`)).toEqual({ a: text }),
    ),
  );
});

test("never crashes", () => neverCrashes(parseProperties, ["a", "=", ":", "\\", "\\u", "\n", " "]));
