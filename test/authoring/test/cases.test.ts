import { expect, test } from "vitest";
import { findTestCases, testCasePaths } from "../../../src/authoring/test/cases.js";
import { sandbox } from "../../support/sandbox.js";

const files = Object.fromEntries(
  [
    "tests/b/values.yaml",
    "tests/b/error.txt",
    "tests/a/values.cue",
    "tests/a/expected.yaml",
    "tests/a/notes.md",
    "tests/new/values.json",
    "tests/e2e/expected.yaml",
    "tests/values.cue",
    "tests/deep/er/values.cue",
    "tests/deep/er/expected.yaml",
  ].map((path) => [path, ""]),
);

test("a case is a folder under tests/ with a values file", async () => {
  const { dir } = await sandbox({ files });
  expect(findTestCases(dir).map(({ name }) => name)).toEqual(["a", "b", "new"]);
});

test("only the files of complete cases are kept out of an artifact", async () => {
  const { dir } = await sandbox({ files });
  expect(testCasePaths(dir)).toEqual([
    "tests/a/values.cue",
    "tests/a/expected.yaml",
    "tests/b/values.yaml",
    "tests/b/error.txt",
  ]);
});

test.each([{}, { tests: "a file" }])("a module with no tests folder has no case", async (files) => {
  expect(testCasePaths((await sandbox({ files })).dir)).toEqual([]);
});
