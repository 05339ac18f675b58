import fc from "fast-check";
import { expect, test } from "vitest";
import { parseToml } from "../../../src/values/formats/toml.js";
import { treeToJson } from "../../../src/values/tree.js";
import { anyText, escaped, neverCrashes, plain, refusalOf } from "../support.js";

const lines = (node, path = "") =>
  node.kind === "struct"
    ? node.fields.flatMap(({ name, value }) => lines(value, `${path}/${name}`))
    : node.kind === "list"
      ? node.items.flatMap((item, index) => lines(item, `${path}/${index}`))
      : [`${path}:${node.at.line}`];

test("knows each key's line", () => {
  const text =
    'a = """\nb = 1\n[x]""""\nb = [\n"]", # [\n]\n[t."u.v"]\nc.d = 1\n[[e]]\nf = 1\n[[e]]\nf = 2\n[e.g]\nh = 1';
  expect(lines(parseToml(text, "f"))).toEqual([
    "/a:1",
    "/b/0:4",
    "/t/u.v/c/d:8",
    "/e/0/f:10",
    "/e/1/f:12",
    "/e/1/g/h:14",
  ]);
});

test("keeps integers exact, floats as floats and dates as text", () => {
  const text =
    "a = [9223372036854775807, 1.0, 0x10, 2024-01-02, 2024-01-02T03:04:05Z]\n__proto__ = 1";
  expect(treeToJson(parseToml(text, "f"))).toBe(
    '{"a":[9223372036854775807,1.0,16,"2024-01-02","2024-01-02T03:04:05Z"],"__proto__":1}',
  );
});

test.each([
  ["a = 1\nb = hunter2", /^f:2:5: invalid TOML: [^\n]*$/],
  ["a = inf", /^f:1: values cannot hold inf/],
  [`${"a.".repeat(5000)}a = 1`, /limit of 256 levels/],
])("refuses case %#", (text, message) =>
  expect(refusalOf(() => parseToml(text, "f"))).toMatch(message),
);

test("any text passes, and leaves later lines right", () => {
  fc.assert(
    fc.property(anyText, (text) => {
      const root = parseToml(`[${escaped(text)}]\na = ${escaped(text)}\nb = 1`, "f");
      expect(plain(root)).toEqual({ [text]: { a: text, b: 1 } });
      expect(lines(root).at(-1)).toBe(`/${text}/b:3`);
    }),
  );
});

test("never crashes", () =>
  neverCrashes(parseToml, ["a = ", "1", "\n", "[", "]", '"', "'''", "[[a]]\n", "{", "}"]));
