import fc from "fast-check";
import semver from "semver";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { isStrictVersion, parseVersionChoice } from "../../src/oci/version-choice.js";
import { nearestVersions, parseRange, sortVersions } from "../../src/oci/versions.js";

const tags = "latest 0.9.0 v1 1.2 1.2.3 1.10.0 1.11.0-rc.1 2.0.0-rc.1 2.0.0 01.0.0".split(" ");

test("only strict versions are sorted, highest first", () => {
  expect(sortVersions(tags).join(" ")).toBe("2.0.0 2.0.0-rc.1 1.11.0-rc.1 1.10.0 1.2.3 0.9.0");
});

test.each([
  ["^1.2", "1.2 1.2.3 1.10.0"],
  ["1.x", "v1 1.2 1.2.3 1.10.0 01.0.0"],
  ["~1.2", "1.2 1.2.3"],
  ["*", "0.9.0 v1 1.2 1.2.3 1.10.0 2.0.0 01.0.0"],
  [">= 1.2.3, < 2", "1.2.3 1.10.0"],
  ["=>1.10", "1.10.0 2.0.0"],
  ["1.x, != 1.2.x", "v1 1.10.0 01.0.0"],
  ["<1 || 2", "0.9.0 2.0.0"],
  ["1.2 - 1.9", "1.2 1.2.3"],
  [">=1.10-0", "1.10.0 1.11.0-rc.1 2.0.0-rc.1 2.0.0"],
])("the range %s takes %s", (range, taken) => {
  expect(tags.filter(parseRange(range)).join(" ")).toBe(taken);
});

test.each(["", "abc", "1.x ||", "!=", ">=1.2.3.4"])("%j is no range", (range) => {
  expect(() => parseRange(range)).toThrow("invalid version range");
});

test("the nearest versions surround the wanted one", () => {
  const all = ["1.0.0", "1.1.0", "1.2.0", "1.4.0", "1.5.0", "2.0.0"];
  expect(nearestVersions("1.3.0", all)).toEqual(["1.5.0", "1.4.0", "1.2.0", "1.1.0"]);
  expect(nearestVersions("0.1.0", all, 2)).toEqual(["1.1.0", "1.0.0"]);
  expect(nearestVersions("latest", all, 2)).toEqual(["2.0.0", "1.5.0"]);
});

test.each([
  ["", {}],
  ["latest", { version: "latest" }],
  ["1.0.0-rc.1", { version: "1.0.0-rc.1" }],
  ["1.2", { range: "1.2" }],
  [">=1.0.0 <2", { range: ">=1.0.0 <2" }],
  ["stable", undefined],
  ["^", undefined],
])("--version %j means %j", (text, choice) => {
  expect(parseVersionChoice(text)).toEqual(choice);
});

const texts = fc
  .array(fc.constantFrom("1.2.3", "0", "1", ".", "-", "rc", "x", "^", ">=", "!=", ",", "||"))
  .map((parts) => parts.join(""));

test("strict versions are those of the semver package", () => {
  const agrees = (text) => isStrictVersion(text) === (semver.valid(text) === text);
  fc.assert(fc.property(texts, agrees), { numRuns: 2000 });
});

test("any text is a range that takes no word, or is refused clearly", () => {
  fc.assert(
    fc.property(texts, (text) => {
      try {
        return !parseRange(text)("latest");
      } catch (error) {
        return error instanceof UserError;
      }
    }),
    { numRuns: 1000 },
  );
});
