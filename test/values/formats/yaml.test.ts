import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJsonTree, parseYaml } from "../../../src/values/formats/yaml.js";
import { anyText, neverCrashes, plain, refusalOf, settings } from "../support.js";

const read = (text, dialect = "cue") => parseYaml(text, "f", dialect as "cue").map(plain);
const scalars = "[yes, n, True, 010, 0x1f, 1_000, 2.50, 1e3, 12:30, 2001-01-01, ~, '1', !!str 2]";

test.each([
  ["cue", ["yes", "n", true, 8, 31, 1000, 2.5, 1000, "12:30", "2001-01-01", null, "1", "2"]],
  ["ytt", [true, false, true, 8, 31, 1000, 2.5, 1000, "12:30", "2001-01-01", null, "1", "2"]],
  [
    "text",
    [
      "yes",
      "n",
      "True",
      "010",
      "0x1f",
      "1_000",
      "2.50",
      "1e3",
      "12:30",
      "2001-01-01",
      null,
      "1",
      "2",
    ],
  ],
])("scalars in the dialect %s", (dialect, values) =>
  expect(read(scalars, dialect)).toEqual([values]),
);

test("follows anchors and merge keys, and drops empty documents", () => {
  expect(read("---\n---\na: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\n---\n# none\n")).toEqual([
    { a: { x: 1, y: 2 }, b: { x: 1, y: 3 } },
  ]);
});

const bomb = Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]`);

test.each([
  [`a0: &a0 x\n${bomb.join("\n")}`, "aliases expand past the limit of 1000000 nodes"],
  ["a: &a [*a]", "nested deeper than the limit of 256 levels"],
  [`a: ${"[".repeat(300)}${"]".repeat(300)}`, "nested deeper than the limit of 256 levels"],
  [`a: ${"[".repeat(20_000)}${"]".repeat(20_000)}`, "nested deeper than the limit of 256 levels"],
  ["a: 1\na: 2", "f:2:1: the key a is set twice"],
  ["a: *hunter2", "f:1:4: invalid YAML: an alias has no anchor"],
  ["a: |hunter2\n x", "invalid YAML"],
  ['a: "\\hunter2"', "invalid YAML"],
])("refuses case %#", (text, message) => {
  const refusal = refusalOf(() => read(text));
  expect(refusal).toContain(message);
  expect(refusal).not.toContain("hunter2");
});

test("any JSON is read as JSON.parse reads it", () => {
  const json = fc.oneof(fc.jsonValue({ stringUnit: "binary" }), fc.dictionary(anyText, anyText));
  fc.assert(
    fc.property(json, fc.constantFrom("", "\t", " "), (value, indent) => {
      const text = JSON.stringify(value, undefined, indent);
      expect(plain(parseJsonTree(text, "f"))).toEqual(JSON.parse(text));
    }),
  );
});

test("never crashes", () =>
  neverCrashes(read, [
    "a: ",
    "- ",
    "\n",
    "  ",
    "&a ",
    "*a",
    "<<: ",
    "[",
    "]",
    "{",
    "}",
    "? ",
    "!!int ",
    "---\n",
    "|",
  ]));

test("a scalar means the same whichever reader its file goes to", async () => {
  const list =
    "[012345678901, -089, 0_9, 0123, 0, +1, 0o17, 0b11, 1_000, .5, 1e3, 1.0, 12:30, yes]";
  const shell = await settings({
    "engine.yaml": `extra: {a: ${list}}`,
    // A key in capitals sends a file to the reader that knows flat keys.
    "flat.yaml": `NOTE: 012345678901\nextra: {a: ${list}}`,
    "floats.yaml": "extra: {v: !!float 1, w: !!float 1.5}",
    "large.yaml": "extra: {v: 100000000000000000000}",
  });
  const flat = await shell.config("-f flat.yaml");
  expect([flat.note, flat.extra.a[0]]).toEqual(["012345678901", "012345678901"]);
  expect(flat.extra).toEqual((await shell.config("-f engine.yaml")).extra);
  expect((await shell.config("-f floats.yaml")).extra).toEqual({ v: 1, w: 1.5 });
  expect((await shell.config("-f large.yaml")).extra).toEqual({ v: 1e20 });
});
