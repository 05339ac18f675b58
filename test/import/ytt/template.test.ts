import fc from "fast-check";
import { expect, test } from "vitest";
import { readYaml } from "../../../src/import/yaml-tree.js";
import { expressionIn } from "../../../src/import/ytt/parse-expression.js";
import { parseStarlark, parseTemplate } from "../../../src/import/ytt/template.js";
import { outcomeOf } from "../support.js";

const parse = (text: string) => outcomeOf(() => parseTemplate(readYaml(text, "f"), "f"));

test.each([
  ["a: 1 #@ 2", "a node with both a YAML value and a computed one"],
  ["a:\n  #@ if x:\n  b: 1\nc: 1\n#@ end", "a block that starts and ends at different depths"],
  ["#@ end\na: 1", '"end" without a block'],
  [`a: #@ ${"(".repeat(5000)}`, "nesting deeper than the limit"],
  [`a: #@ ${"1+".repeat(5000)}1`, "nesting deeper than the limit"],
  [`a: #@ x${".y".repeat(5000)}`, "nesting deeper than the limit"],
])("refuses a broken template (%#)", (text, message) => {
  expect(parse(text)).toContain(message);
});

test("a string literal keeps its text", () => {
  const text = fc.string({ unit: fc.constantFrom(..."a\"'\\\n\t#é{%") });
  fc.assert(
    fc.property(text, (value) => {
      expect(expressionIn(JSON.stringify(value), { file: "f" })).toMatchObject({ value });
    }),
  );
});

test("any text is parsed or refused", () => {
  const words =
    "if for def end else elif in not lambda load return x 1 'a' ( ) [ ] { } : , = . * \n \"";
  const code = fc.array(fc.constantFrom(...words.split(" ")), { maxLength: 14 });
  fc.assert(
    fc.property(code, (tokens) => {
      const outcome = outcomeOf(() => parseStarlark(tokens.join(" "), "f"));
      expect(Array.isArray(outcome) || /invalid Starlark/.test(String(outcome))).toBe(true);
    }),
    { numRuns: 2000 },
  );
});
