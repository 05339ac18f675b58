import fc from "fast-check";
import { expect, test } from "vitest";
import {
  compareText,
  dig,
  equalJson,
  parseJson,
  stringifyJson,
} from "../../../src/base/data/json.js";

test("integers are exact within int64, and text that looks like one stays text", () => {
  const text =
    '{"a":[9223372036854775807,-9007199254740993],"b":"\\" 9007199254740993 ","c":1e+30}';
  expect(dig(parseJson(text), "a")).toEqual([9223372036854775807n, -9007199254740993n]);
  expect(stringifyJson(parseJson(text))).toBe(text);
  expect(parseJson("9223372036854775808")).toBe(2 ** 63);
});

test("__proto__ is a key like any other", () => {
  const text = '{"__proto__":{"a":9007199254740993}}';
  expect(stringifyJson(parseJson(text))).toBe(text);
  expect(dig({}, "__proto__")).toBeUndefined();
  expect(equalJson(parseJson(text), {})).toBe(false);
});

test("any JSON beside any long integer comes back the same", () => {
  const long = fc.bigInt({ min: 2n ** 53n, max: 2n ** 63n - 1n });
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), fc.json(), long, (text, json, integer) => {
      const written = `[${JSON.stringify(text)},${integer},${json}]`;
      expect(stringifyJson(parseJson(written))).toBe(written);
    }),
  );
});

test("text is ordered by its UTF-8 bytes", () => {
  const text = fc.string({ unit: "binary", maxLength: 3 });
  fc.assert(
    fc.property(text, text, (a, b) => {
      expect(compareText(a, b)).toBe(Buffer.compare(Buffer.from(a), Buffer.from(b)));
    }),
  );
});
