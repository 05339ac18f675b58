import { expect, test } from "vitest";
import { guessFormat } from "../../src/runtime/files.js";

test.each([
  ["bundle:\n  name: shop\n", "yaml"],
  ["# a comment\nbundle: {name: shop}\n", "yaml"],
  ["---\nbundle: {}\n", "yaml"],
  ["x: &a 1\nruntime: # which\n\n  # note\n  name: r\n", "yaml"],
  ['bundle: {\n  name: "shop"\n}\n', "cue"],
  ['#Name: "shop"\nbundle: name: #Name\n', "cue"],
  ['bundle:\n  {name: "shop"}\n', "cue"],
  ['{\n  "bundle": {\n    "name": "shop"\n  }\n}\n', "cue"],
])("%j is %s", (text, format) => {
  expect(guessFormat(text)).toBe(format);
});
