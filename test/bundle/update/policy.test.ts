import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../../src/base/errors.js";
import { chooseVersion, parsePolicy } from "../../../src/bundle/update/policy.js";
import { sortVersions } from "../../../src/oci/versions.js";

const tags = ["latest", "1.0.0", "1.0.5", "1.2.0", "1.3.0-rc.1", "2.0.0", "2.1.0-beta.2"];

test.each([
  ["1.0.0", "1.0.x", "1.0.5"],
  ["1.0.0", "^1.0.0", "1.2.0"],
  ["1.0.0", ">=1.0.0 <2.0.0", "1.2.0"],
  ["latest", "*", "2.0.0"],
  ["2.0.0", "1.x", "2.0.0"],
  ["1.1.0-rc.0", "1.x", "1.3.0-rc.1"],
  ["2.0.0-rc.0", "~2.1", "2.1.0-beta.2"],
])("%s within %s becomes %s", (text, range, expected) => {
  expect(chooseVersion({ text }, { range, url: "oci://r/m", versions: sortVersions(tags) })).toBe(
    expected,
  );
});

test("a range that holds nothing is an error", () => {
  expect(() =>
    chooseVersion(
      { text: "1.0.0" },
      { range: "2.1.x", url: "oci://r/m", versions: sortVersions(tags) },
    ),
  ).toThrow("no version of oci://r/m fits 2.1.x");
});

test("any attribute is a policy or a clear error", () => {
  const text = fc.oneof(
    fc.string(),
    fc.string().map((range) => `semver:${range}`),
  );
  fc.assert(
    fc.property(text, (body) => {
      let outcome;
      try {
        outcome = parsePolicy(body).kind;
      } catch (error) {
        outcome = error instanceof UserError && error.code;
      }
      expect(["semver", "digest", "skip", "UPDATE_POLICY"]).toContain(outcome);
    }),
  );
});
