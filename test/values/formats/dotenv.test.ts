import fc from "fast-check";
import { expect, test } from "vitest";
import { parseDotenv } from "../../../src/values/formats/dotenv.js";
import { anyText, dotenvText, neverCrashes, plain, refusalOf } from "../support.js";

const read = (text) => plain(parseDotenv(text, ".env"));

test.each([
  ["export A=1\n\n# note\n  B = two words  # why\n", { A: "1", B: "two words" }],
  ["A=a#b\nB=\nC= # none\nD=x=y", { A: "a#b", B: "", C: "", D: "x=y" }],
  ['A="one\ntwo\\n\\"3\\" \\d" # why', { A: 'one\ntwo\n"3" \\d' }],
  ["A='a\\n # $B\nc'\nB='it'\\''s'", { A: "a\\n # $B\nc", B: "it's" }],
  ["A=${B}\nA=C:\\new", { A: "C:\\new" }],
  ["export=1", { export: "1" }],
])("reads %j", (text, values) => expect(read(text)).toEqual(values));

test.each([
  ["A=1\nhunter2\n", ".env:2: expected NAME=VALUE"],
  ['A=1\nB="hunter2\nC=3', ".env:2: the quote that opens the value of B is never closed"],
  ['A="x"hunter2', ".env:1: text follows the closing quote of A"],
])("refuses %j without quoting it", (text, message) => {
  expect(refusalOf(() => read(text))).toContain(message);
  expect(refusalOf(() => read(text))).not.toContain("hunter2");
});

test("any text passes in either kind of quotes", () => {
  fc.assert(
    fc.property(anyText, (text) => {
      const single = `'${text.replaceAll("'", "'\\''")}'`;
      expect(read(`A=${dotenvText(text)}\nB=${single}\n`)).toEqual({ A: text, B: text });
    }),
  );
});

test("takes a value of megabytes", () => {
  expect(read(`A="${"ab\\n".repeat(500_000)}"`).A).toHaveLength(1_500_000);
});

test("never crashes", () => neverCrashes(parseDotenv, ["A", "=", "export ", '"', "'", "\n", " #"]));
