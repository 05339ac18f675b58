import { applyPatch } from "diff";
import fc from "fast-check";
import { expect, test } from "vitest";
import { unifiedDiff } from "../../../src/cli/output/unified-diff.js";

const patched = (before, after) =>
  applyPatch(before, unifiedDiff(["a", before], ["b", after], false));

test("a diff turns the one text into the other", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "b", "\n") });
  fc.assert(fc.property(text, text, (before, after) => patched(before, after) === after));
});

test("so does that of two long texts with nothing in common", () => {
  const [before, after] = ["a\n".repeat(3000), `${"b\n".repeat(3000)}c`];
  expect(patched(before, after)).toBe(after);
});
