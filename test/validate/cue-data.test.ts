import fc from "fast-check";
import { expect, test } from "vitest";
import { literal } from "../../src/authoring/vendor/cue-text.js";
import { evaluateFile, formatCue } from "../../src/engine/cue/file.js";
import { readCueData } from "../../src/validate/cue-data.js";
import { testContext } from "../support/sandbox.js";

const written = String.raw`{
	// A comment, with "quotes" and {braces}
	a: b: "c-d": [1, -2.5, 1e3, true, null, {}, [],
		"x", // another
	]
	type: type:   "string"
	null: "\u00e9\U0001F600\t\"\\ // not a comment"
	raw:  #"^\d+ "quoted" \#n"#
	"__proto__": 9007199254740993
	long: """
		one \"""
		  "two"

		three
		four
		"""
	rawLong: #"""
		\(kept) """
		"""#
	empty: ""
}`;

test("every form of data reads as CUE itself reads it", async () => {
  const { value } = await evaluateFile({ file: "a.cue", text: written }, testContext());
  expect(readCueData(written)).toEqual(value);
  expect(readCueData(written.replaceAll("\n", "\r\n"))).toEqual(value);
  expect(Object.keys(readCueData(written))).toContain("__proto__");
});

test.each([
  "{a: b}",
  "{a: 1 + 1}",
  '{a: "x" | "y"}',
  '{a: "\\(b)"}',
  "{a?: 1}",
  "{a: b: 1\na: c: 1}",
  "{a: 1} & {b: 1}",
  '{a: "x',
  "[1,",
  "[".repeat(5000),
])("%.30s is refused, not misread", (text) => {
  expect(() => readCueData(text)).toThrow(SyntaxError);
});

test("whatever vendoring writes reads back, before and after formatting", async () => {
  const data = fc
    .dictionary(fc.string(), fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }), { maxKeys: 4 })
    .map((value) => JSON.parse(JSON.stringify(value)))
    .filter((value) => !/\d{16}|e\+/.test(JSON.stringify(value)));
  fc.assert(fc.property(data, (value) => void expect(readCueData(literal(value))).toEqual(value)));
  const many = fc.sample(data, 100);
  for (const layout of ["classic", "current"] as const) {
    const request = { file: "a.cue", text: `x: ${literal(many)}`, layout };
    expect(readCueData(await formatCue(request, testContext()), 2)).toEqual(many);
  }
});

test("any text gives data or a syntax error", () => {
  const pieces = fc.constantFrom(...'{ } [ ] a : " """ # \\ \n , 1 - // \\U'.split(" "));
  fc.assert(
    fc.property(fc.array(pieces), (parts) => {
      try {
        expect(readCueData(parts.join(""))).not.toBeUndefined();
      } catch (error) {
        expect(error).toBeInstanceOf(SyntaxError);
      }
    }),
  );
});
