import { expect, test } from "vitest";
import { withDirectJumps } from "../../../scripts/bridge/direct-jumps.mjs";

/** A module that has only a code section, with one function. */
function moduleOf(code: number[]) {
  const body = [0, ...code, 0x0b];
  return Buffer.from([
    0,
    0x61,
    0x73,
    0x6d,
    1,
    0,
    0,
    0,
    10,
    body.length + 2,
    1,
    body.length,
    ...body,
  ]);
}

const [block, counter, end] = [[0x02, 0x40], [0x20, 0], 0x0b];
const table = (...segments: number[]) => [0x0e, segments.length - 1, ...segments];

test("a function without a table stays as it is", () => {
  const plain = moduleOf([0x41, 1, 0x1a]);
  expect(withDirectJumps(plain)).toEqual(plain);
});

test.each([
  ["0xfd", [0xfd, 0]],
  ["0x6", [0x06, 0x40, end]],
  ["0xfc 8", [0xfc, 8, 0, 0]],
  ["this head of a function", [...block, 0x20, 1, ...table(0), end]],
  ["this head of a function", [...block, ...counter, ...table(0, 1), end]],
  ["a table that is out of order", [...block, ...block, ...counter, ...table(1, 0, 1), end, end]],
  ["a second table", [...block, ...counter, ...table(0), end, ...counter, ...table(0)]],
])("it refuses %s", (what, code) => {
  expect(() => withDirectJumps(moduleOf(code))).toThrow(`does not know ${what}`);
});
