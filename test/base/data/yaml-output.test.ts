import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { formatYaml } from "../../../src/base/data/yaml-output.js";

test.each([
  ["", '""'],
  ["on", '"on"'],
  ["y", '"y"'],
  ["0644", '"0644"'],
  ["1e3", '"1e3"'],
  ["1_000", '"1_000"'],
  ["12:30", '"12:30"'],
  ["2001-01-01", '"2001-01-01"'],
  ["1.2.3", "1.2.3"],
  ["*", "'*'"],
  ["a: b", "'a: b'"],
  [" it's", "' it''s'"],
  ["a\tb😀", '"a\\tb\\U0001F600"'],
  ["a\nb", "|-\n  a\n  b"],
  [" a\n\n", "|2+\n   a\n"],
  ["a \nb", '"a \\nb"'],
  [1000000.5, "1.0000005e+06"],
  [0.00001, "1e-05"],
  [9223372036854775807n, "9223372036854775807"],
])("%o is written %s", (value, written) => {
  expect(formatYaml({ k: value })).toBe(`k: ${written}\n`);
});

test("keys sort by character, and digits by value", () => {
  const sorted = ["_x", '"9"', '"10"', "B", "a", "a-b", "a2", "a10", "aB"];
  const object = Object.fromEntries(sorted.toReversed().map((key) => [key.replaceAll('"', ""), 1]));
  expect(formatYaml(object)).toBe(sorted.map((key) => `${key}: 1\n`).join(""));
});

test("dashes stand at their key's column, and long strings fold past column 80", () => {
  const text = `${"word ".repeat(16)}end`;
  expect(formatYaml({ a: [{ b: [[1, 2], {}, []], c: null }], d: text })).toBe(
    `a:\n- b:\n  - - 1\n    - 2\n  - {}\n  - []\n  c: null\nd: ${"word ".repeat(16).trim()}\n  end\n`,
  );
});

test("any data reads back the same as YAML 1.1", () => {
  const pieces = [
    " ",
    "  ",
    "\n",
    "\t",
    "\r",
    "'",
    '"',
    "\\",
    ":",
    "#",
    "-",
    "é",
    "\u2028",
    "\0",
    "no",
  ];
  const text = fc
    .array(fc.constantFrom(...pieces, "a".repeat(30), "word ", "1"), { maxLength: 25, size: "max" })
    .map((parts) => parts.join(""));
  const { data } = fc.letrec((tie) => ({
    data: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.integer(),
      fc.array(tie("data"), { maxLength: 3 }),
      fc.dictionary(text, tie("data"), { maxKeys: 3, noNullPrototype: true }),
    ),
  }));
  fc.assert(
    fc.property(data, (value) => {
      expect(parse(formatYaml({ value }), { version: "1.1" })).toEqual({ value });
    }),
    { numRuns: 1500 },
  );
});
