import { readdirSync } from "node:fs";
import { join } from "node:path";
import { compareText } from "../../base/data/json.js";
import { errorCode } from "../../base/errors.js";

export const casesFolder = "tests";
export const expectedObjectsFile = "expected.yaml";
export const expectedErrorFile = "error.txt";

const valuesFile = /^values\.(cue|json|ya?ml)$/;

/** A folder `tests/NAME` that holds a values file. The lists are of file names in it. */
export interface TestCase {
  name: string;
  /** In the order they are merged. */
  values: string[];
  /** Empty for a case that has yet to be given its expectation. */
  expectations: string[];
}

/** The cases of the module in `dir`, by name. */
export function findTestCases(dir: string): TestCase[] {
  return listFolder(join(dir, casesFolder))
    .map((name) => {
      const files = listFolder(join(dir, casesFolder, name));
      return {
        name,
        values: files.filter((file) => valuesFile.test(file)),
        expectations: files.filter((file) =>
          [expectedObjectsFile, expectedErrorFile].includes(file),
        ),
      };
    })
    .filter(({ values }) => values.length > 0);
}

/**
 * The files of a module's test cases, as POSIX paths relative to `dir`. A values file with no
 * expectation beside it may be anything, so it is not among them.
 */
export function testCasePaths(dir: string): string[] {
  return findTestCases(dir)
    .filter(({ expectations }) => expectations.length > 0)
    .flatMap(filesOf);
}

/** As POSIX paths relative to the module. */
export function filesOf({ name, values, expectations }: TestCase): string[] {
  return [...values, ...expectations].map((file) => `${casesFolder}/${name}/${file}`);
}

function listFolder(path: string): string[] {
  try {
    return readdirSync(path).sort(compareText);
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ELOOP"].includes(errorCode(error) ?? "")) return [];
    throw error;
  }
}
