import fc from "fast-check";
import { expect, test } from "vitest";
import { treeToJson, untypedText } from "../../src/values/tree.js";
import { typeTree } from "../../src/values/typing.js";
import { anyText } from "./support.js";

const typed = (text, schema) => treeToJson(typeTree(untypedText(text, { file: "f" }), schema));
const of = (...kinds) => ({ kinds });

test.each([
  ["2.50", of("string"), '"2.50"'],
  ["null", of("string", "null"), '"null"'],
  [" 010\n", of("int"), "10"],
  ["9007199254740993", of("int"), "9007199254740993"],
  ["1", of("float"), "1.0"],
  ["1.5", of("int"), '"1.5"'],
  ["TRUE", of("bool"), "true"],
  ["null", of("struct", "null"), "null"],
  ["4", of("string", "int"), "4"],
  ["04", of("string", "int"), '"04"'],
  ["1", { ...of("string", "int"), choices: ['"1"'] }, '"1"'],
  ["true", {}, "true"],
  ["2.50", {}, '"2.50"'],
  ["[1, 2.50]", { ...of("list"), items: of("string") }, '["1","2.50"]'],
  ["[1]", of("string"), '"[1]"'],
  ["[1", of("list"), '"[1"'],
])("%j for %j is %s", (text, schema, json) => expect(typed(text, schema)).toBe(json));

test("text is never altered where a string is allowed", () => {
  fc.assert(
    fc.property(anyText, fc.constantFrom(of("string"), of("string", "int"), {}), (text, schema) => {
      expect(String(JSON.parse(typed(text, schema)))).toBe(text);
    }),
  );
});
