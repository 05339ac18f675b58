import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRange } from "../../src/oci/versions.js";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";

const joined = (...parts) => fc.tuple(...parts).map((it) => it.join(""));
const oneOf = fc.constantFrom;
const number = oneOf("0", "1", "2", "01", "10");
const core = fc.array(number, { minLength: 1, maxLength: 3 }).map((it) => it.join("."));
const suffix = oneOf("", "", "", "", "-0", "-rc.1", "-rc.10", "+b.1", "-beta+x-y");
const version = joined(oneOf("", "", "v"), core, suffix);
const wild = joined(number, oneOf(".x", ".*", ".X.x", ".1.x", ".0.*"), oneOf("", "-0"));
const operator = oneOf("", "=", "!=", ">", "<", ">=", "=>", "<=", "=<", "~", "~>", "^");
const term = joined(operator, oneOf("", " "), fc.oneof(version, wild));
const alternative = fc.oneof(
  term,
  joined(term, oneOf(" ", ",", ", "), term),
  joined(version, oneOf(" - "), version),
  oneOf("*", "x", "*-0", ">=*"),
);
// Helm reads ~0.0.0 as any version, and lets pre-releases of 1.2 through !=1.2.x. The manual says so.
const isDeliberate = (it) =>
  /~>? ?v?0\.0\.0(?!\d)/.test(it) || (/!= ?v?\d+\.\d+(?!\d|\.\d)/.test(it) && /\S-/.test(it));
const range = fc
  .array(
    alternative.filter((it) => !isDeliberate(it)),
    { minLength: 1, maxLength: 2 },
  )
  .map((it) => it.join(" || "));

test("a range takes the versions that it takes in helm", async () => {
  const seed = Number(process.env.TEST_SEED ?? 1);
  const [ranges, versions] = [
    fc.sample(range, { seed, numRuns: 600 }),
    fc.sample(version, { seed, numRuns: 80 }),
  ];
  const fitting = `{{ range $r := .Values.ranges }}
# {{ $r }}:{{ range $.Values.versions }}{{ if semverCompare $r . }} {{ . }}{{ end }}{{ end }};{{ end }}`;
  const shell = await sourceShell({
    files: chartFiles("c", {
      "values.yaml": JSON.stringify({ ranges, versions }),
      "templates/a.yaml": configMapText("a") + fitting,
    }),
  });
  const theirs = (await shell.program("helm", "template a c")).match(/(?<=^# ).*;$/gm);
  const ours = ranges.map((it) => `${[`${it}:`, ...versions.filter(parseRange(it))].join(" ")};`);
  expect(ranges.filter((_, index) => ours[index] !== theirs[index])).toEqual([]);
});
