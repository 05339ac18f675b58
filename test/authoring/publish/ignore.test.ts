import fc from "fast-check";
import { expect, test } from "vitest";
import { parseIgnoreRules } from "../../../src/authoring/publish/ignore.js";

const files = "a.md a.cue docs/b.md docs/sub/c.md x/docs/d.cue #e".split(" ");
const ignored = (text) => files.filter((file) => parseIgnoreRules(text).ignores(file, false));

test.each([
  ["# a.md\n\n", ""],
  ["*.md", "a.md docs/b.md docs/sub/c.md"],
  ["/*.md", "a.md"],
  ["A.MD", ""],
  ["# old Mac\r/a.md\r", "a.md"],
  ["docs/", "docs/b.md docs/sub/c.md x/docs/d.cue"],
  ["a.md/", ""],
  ["docs/sub", "docs/sub/c.md"],
  ["docs/**/", "docs/b.md docs/sub/c.md"],
  ["**/docs/*.cue", "x/docs/d.cue"],
  ["a.[^m]*", "a.cue"],
  ["\\#e  ", "#e"],
  ["docs/\n!docs/b.md", "docs/sub/c.md x/docs/d.cue"],
  ["!a.md\n*.md\n!sub/", "a.md docs/b.md"],
])("%j ignores %j", (text, names) => {
  expect(ignored(text).join(" ")).toBe(names);
});

test("the last line decides, whatever stands before it", () => {
  const text = fc.string({ unit: fc.constantFrom(..."a/*?[]^-!#\\(+. \n") });
  fc.assert(
    fc.property(text, (before) => {
      expect(ignored(`${before}\n*`)).toEqual(files);
      expect(ignored(`*\n${before}\n!/a.md`)).not.toContain("a.md");
    }),
    { numRuns: 300 },
  );
});
