import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { valuesToJson, valuesToYaml } from "../../src/values/print.js";
import { anyText } from "./support.js";

function finalOf(value, at) {
  if (Array.isArray(value) && value.length > 0)
    return { items: value.map((item) => finalOf(item, at)) };
  const entries = typeof value === "object" && value ? Object.entries(value) : [];
  if (entries.length > 0)
    return { fields: entries.map(([name, inner]) => ({ name, value: finalOf(inner, at) })) };
  return { text: JSON.stringify(value), at, overrode: [{ text: JSON.stringify(value), at }] };
}

test("what is printed reads back the same, with any text in values and origins", () => {
  const leaf = fc.oneof(anyText, fc.integer(), fc.constantFrom(null, true, "a\n  b\n", "a\nb"));
  const values = fc.dictionary(
    anyText,
    fc.oneof(leaf, fc.array(fc.oneof(leaf, fc.array(leaf), fc.dictionary(anyText, leaf)))),
    { maxKeys: 4 },
  );
  fc.assert(
    fc.property(values, anyText, (value, file) => {
      const final = finalOf(value, { file });
      expect(parse(valuesToYaml(final))).toEqual(value);
      expect(JSON.parse(valuesToJson(final))).toEqual(value);
      expect(valuesToYaml(final)).not.toContain("\x1b");
    }),
    { numRuns: 60 },
  );
});
