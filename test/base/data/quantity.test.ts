import fc from "fast-check";
import { expect, test } from "vitest";
import { parseQuantity } from "../../../src/base/data/quantity.js";

const billion = 10n ** 9n;

test.each([
  ["500m", billion / 2n],
  ["2Gi", 2n ** 31n * billion],
  ["1e3", 1000n * billion],
  ["1E", 10n ** 18n * billion],
  ["3", 3n * billion],
  ["3constructor", undefined],
  ["", undefined],
])("the quantity %j", (text, value) => expect(parseQuantity(text)).toBe(value));

test("a quantity is its number times its unit", () => {
  fc.assert(
    fc.property(fc.bigInt(0n, 10n ** 6n), (n) => {
      expect([parseQuantity(`${n}Ki`), parseQuantity(`${n}M`)]).toEqual([
        n * 1024n * billion,
        n * 10n ** 6n * billion,
      ]);
    }),
  );
});
