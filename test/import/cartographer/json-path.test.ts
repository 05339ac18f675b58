import fc from "fast-check";
import { expect, test } from "vitest";
import { evaluatePath, parsePath } from "../../../src/import/cartographer/json-path.js";
import { outcomeOf } from "../support.js";

const find = (path: string, data) =>
  outcomeOf(() => evaluatePath(data, parsePath(path, { file: "f" })));

test.each([
  ["{.a[0].n}", [1]],
  ["['a'][-1].n", [2]],
  ['a[?(@.k=="x")].n', [1]],
  ["a[?(@.n >= 1)].n", [1, 2]],
  ["a[?(@.n<2)].n", [1]],
  ["a[?(@.k)].n", [1]],
  ["a[*].n", [1, 2]],
  ["b\\.c/d", [true]],
  ["a[2]", []],
  ["a..n", 'refused: the path "a..n"'],
  [" a", 'refused: the path " a"'],
])("%s", (path, expected) => {
  expect(find(path, { a: [{ k: "x", n: 1 }, { n: 2 }], "b.c/d": true })).toEqual(expected);
});

test("any key can be reached by escaping it", () => {
  fc.assert(
    fc.property(fc.array(fc.string({ minLength: 1 }), { minLength: 1 }), (keys) => {
      const data = keys.reduceRight((inner, key) => ({ [key]: inner }), "found");
      expect(find(keys.map((key) => `.${key.replace(/\W/g, "\\$&")}`).join(""), data)).toEqual([
        "found",
      ]);
    }),
  );
});
