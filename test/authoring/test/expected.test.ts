import fc from "fast-check";
import { expect, test } from "vitest";
import { compareObjects } from "../../../src/authoring/test/expected.js";
import { UserError } from "../../../src/base/errors.js";
import { objectsToYaml } from "../../../src/render/output.js";

const object = (spec) => ({ apiVersion: "v1", kind: "A", metadata: { name: "a" }, spec });
const compare = (text, objects) => compareObjects({ file: "expected.yaml", text }, objects);

test("what was recorded still matches once a comment is added", () => {
  const scalar = fc.oneof(fc.string(), fc.integer(), fc.boolean(), fc.constant(2n ** 60n + 1n));
  fc.assert(
    fc.property(fc.dictionary(fc.string(), fc.array(scalar)), (spec) => {
      fc.pre(!("<<" in spec));
      const objects = [object(spec)];
      expect(compare(`# A comment.\n${objectsToYaml(objects)}`, objects)).toBeUndefined();
    }),
  );
});

test.each([
  { name: "a number for a string", expected: [object(1)], actual: [object("1")] },
  { name: "a long integer", expected: [object(2n ** 60n)], actual: [object(2n ** 60n + 1n)] },
  { name: "the order", expected: [object(1), object(2)], actual: [object(2), object(1)] },
])("$name is a difference", ({ expected, actual }) => {
  expect(compare(objectsToYaml(expected), actual)).toEqual({
    expected: objectsToYaml(expected),
    rendered: objectsToYaml(actual),
  });
});

test("any text is compared or refused as the user's error", () => {
  const pieces = ["a", ": ", "\n", "- ", "&x ", "*x", "[", "{", "---\n", "!!binary ", "<<", '"'];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces)), (parts) => {
      try {
        expect(compare(parts.join(""), [object(1)])).toBeDefined();
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
  );
});
