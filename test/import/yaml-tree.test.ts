import fc from "fast-check";
import { expect, test } from "vitest";
import { formatYaml } from "../../src/base/data/yaml-output.js";
import { readYaml, toJson } from "../../src/import/yaml-tree.js";
import { outcomeOf } from "./support.js";

const read = (text: string) => outcomeOf(() => readYaml(text, "f").documents.map(toJson)[0]);

test.each([
  ["[yes, Off, ~, 010, 0x1f, 1_000, 1e3]", [true, false, null, 8, 31, 1000, 1000]],
  ["[2001-01-01, 12:30, 'yes', !!str 1, 1.2.3]", ["2001-01-01", "12:30", "yes", "1", "1.2.3"]],
  ["9223372036854775807", 9223372036854775807n],
  ["{9000: a}", { 9000: "a" }],
  ["{a: &x {b: 1, c: 1}, d: {c: 2, <<: *x}}", { a: { b: 1, c: 1 }, d: { b: 1, c: 2 } }],
  ["&a [*a]", "refused: nesting deeper than the limit of 256"],
  ["!Ref a", "refused: the YAML tag !Ref"],
  [".inf", "refused: an infinite or undefined number"],
])("reads %s as Kubernetes does", (text, expected) => {
  expect(read(text)).toEqual(expected);
});

test("finds comments, but not in strings", () => {
  const { comments } = readYaml('#@ a\nb: | #@ c\n  #@ text\nd: "#@ text" #! e\n', "f");
  expect(comments.map(({ text, at }) => `${at.line}${text}`)).toEqual(["1@ a", "2@ c", "4! e"]);
});

test("reads back any strings that were written", () => {
  const text = fc.string({ unit: fc.constantFrom(..."ay0 .:#-\n'\"\\<é") });
  fc.assert(
    fc.property(fc.dictionary(text, fc.array(text), { noNullPrototype: true }), (value) => {
      expect(read(formatYaml(value))).toEqual(value);
    }),
  );
});
