import { expect, test } from "vitest";
import { formatOfName, formatOfText } from "../../../src/values/formats/detect.js";

test.each([
  ["PROD.YML", "yaml"],
  [".env", "env"],
  ["C:\\app\\.env.production", "env"],
  [".env.yaml", "yaml"],
  ["a.yaml/values", undefined],
  ["env", undefined],
])("the name %s tells %s", (name, format) => expect(formatOfName(name)).toBe(format));

test.each([
  ["values:\n  a: 1\n  b: 2\n", "yaml"],
  ["a: 1\nb: |\n  server {\n", "yaml"],
  ["# why\nvalues: {a: b}", "yaml"],
  ["---\na: 1", "yaml"],
  ["values: {\n  a:\n    1\n}", "cue-or-yaml"],
  ['values: note: """\nA=1\n"""', "cue-or-yaml"],
  ['_note: """\n- a\n"""\nvalues: note: _note', "cue"],
  ["package main\nvalues:\n  a: 1", "cue"],
  ["#Size: int\nvalues: a: #Size & 1", "cue-or-yaml"],
  ['values: {a: strings.ToUpper("b")}', "cue"],
  ["values: a: 1", "cue-or-yaml"],
  ['{"a": 1}', "json"],
  ["# why\nexport A=1", "env"],
  ["[image]\ntag = 1", "toml"],
])("the text %j is %s", (text, format) => expect(formatOfText(text)).toBe(format));
