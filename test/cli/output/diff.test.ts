import fc from "fast-check";
import { expect, test } from "vitest";
import { equalJson } from "../../../src/base/data/json.js";
import { formatDiff } from "../../../src/cli/output/diff.js";

const ref = { group: "", version: "v1", kind: "Thing", namespace: "ns", name: "x" };
const body = (before, after) =>
  formatDiff({ ref, action: "configured", diff: { before: { a: before }, after: { a: after } } })
    .replace("# Thing/ns/x configured\n", "")
    .trim();
const rows = (count) => Array.from({ length: count }, (_, at) => `row ${at}`);

test.each([
  { name: "a value", before: 1, after: 2, is: "a\n± value change\n- 1\n+ 2" },
  { name: "a type", before: 1, after: "1", is: "a\n± type change from number to string\n- 1\n+ 1" },
  { name: "a trailing space", before: "x", after: "x ", is: "a\n± value change\n- x\n+ 'x '" },
  {
    name: "map entries",
    before: { b: 1 },
    after: { c: 2, d: 3 },
    is: "a\n- one map entry removed:\nb: 1\n+ two map entries added:\nc: 2\nd: 3",
  },
  {
    name: "a named item",
    before: [{ name: "web", v: 1 }],
    after: [{ name: "db" }, { name: "web", v: 2 }],
    is: "a\n+ one list entry added:\n- name: db\n\na.web.v\n± value change\n- 1\n+ 2",
  },
  {
    name: "an order",
    before: ["x", "y"],
    after: ["y", "x"],
    is: "a\n⇆ order changed\n- x, y\n+ y, x",
  },
  {
    name: "plain items",
    before: ["x", "y"],
    after: ["x"],
    is: 'a\n- one list entry removed:\n- "y"',
  },
  {
    name: "a line of a long text",
    before: [...rows(9), "old"].join("\n"),
    after: [...rows(9), "new"].join("\n"),
    is: "a\n± value change in multiline text\n  [6 lines unchanged]\n  row 6\n  row 7\n  row 8\n- old\n+ new",
  },
])("shows a change of $name", ({ before, after, is }) => {
  expect(body(before, after)).toBe(is);
});

test("shows something exactly when the sides differ, and no control character", () => {
  const json = fc.jsonValue({
    maxDepth: 3,
    stringUnit: fc.constantFrom("a", "1", "\n", "\x1b", "\x9b"),
  });
  fc.assert(
    fc.property(json, json, (before, after) => {
      expect(body(before, before)).toBe("");
      expect(body(before, after) === "").toBe(equalJson(before, after));
      expect(body(before, after)).not.toMatch(/[^\P{Cc}\n]/u);
    }),
  );
});
