import fc from "fast-check";
import { expect, test } from "vitest";
import { parseTfvars } from "../../../src/values/formats/tfvars.js";
import { treeToJson } from "../../../src/values/tree.js";
import { anyText, hclText, neverCrashes, plain, refusalOf } from "../support.js";

const read = (text) => plain(parseTfvars(text, "a.tfvars"));

test.each([
  ['a = 1 # x\n// y\nb = /* z */ "q\\n$${x}"\nc = null', { a: 1, b: "q\n${x}", c: null }],
  [
    'a = [\n  1, true,\n]\nb = { x = 1, "y/z": [] \n w = {} }',
    { a: [1, true], b: { x: 1, "y/z": [], w: {} } },
  ],
  [
    "a = <<EOT\n x\\n\nEOT\nb = <<-EOT\n    x\n\n      y\n  EOT\n",
    { a: " x\\n\n", b: "x\n\n  y\n" },
  ],
])("reads %j", (text, values) => expect(read(text)).toEqual(values));

test("keeps a number's digits and kind", () => {
  const root = parseTfvars("a = [9007199254740993, -1.50, 1e3, 007]", "f");
  expect(treeToJson(root)).toBe('{"a":[9007199254740993,-1.50,1.0e3,7]}');
});

test.each([
  ["a = 1\nb = var.x", "a.tfvars:2: expected a literal value"],
  ["a = 1 + 2", "a.tfvars:1: expected a literal value"],
  ['a = "${x}"', "templates are not evaluated"],
  ["a {\n}", "expected NAME = VALUE"],
  ["a = 1\na = 2", "a.tfvars:2: a is set twice"],
  ["a = [1,\n", "a.tfvars:1: this [ is never closed"],
  ["a = <<EOT\nx", "no line EOT ends this text"],
  [`a = ${"[".repeat(100_000)}`, "nested deeper than the limit of 256 levels"],
])("refuses case %#", (text, message) => expect(refusalOf(() => read(text))).toContain(message));

test("any text passes", () => {
  fc.assert(
    fc.property(anyText, (text) => void expect(read(`a = ${hclText(text)}`)).toEqual({ a: text })),
  );
});

test("never crashes", () =>
  neverCrashes(parseTfvars, [
    "a = ",
    '"',
    "{",
    "}",
    "[",
    "]",
    ",",
    "\n",
    "1",
    "<<-E\n",
    "E",
    "/*",
    "\\U00",
  ]));
