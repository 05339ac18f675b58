import { expect, test } from "vitest";
import { languageVersion } from "../../src/module/module-file.js";

test.each([
  ['language: version: "v0.18.0"', "v0.18.0"],
  ['module: "a.b"\nlanguage: {\n\tversion: "v0.18.1" // new\n}\n', "v0.18.1"],
  ['// version: "v0.18.0"\nlanguage: version: "v0.9.0"', "v0.9.0"],
  ['custom: tool: version: "v1.2.0"\nlanguage: version: "v0.9.0"', "v0.9.0"],
  ['custom: a: b: """\nlanguage: version: "v0.18.0"\n"""', undefined],
  ['module: "a.b" // language: version: "v0.18.0"', undefined],
])("the language version of %j is %s", (text, version) => {
  expect(languageVersion(text)).toBe(version);
});
