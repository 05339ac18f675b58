import { expect, test } from "vitest";
import { array, disagreements, integer, object, string, verdictOn } from "./support.js";

const ruled = (schema, ...rules) => ({
  ...schema,
  "x-kubernetes-validations": rules.map((rule) => (typeof rule === "string" ? { rule } : rule)),
});
const short = { ...string, maxLength: 40 };
const few = (items, more = {}) => array(items, { maxItems: 4, ...more });
const set = few(short, { "x-kubernetes-list-type": "set" });
const entry = object({ k: short, v: integer }, { required: ["k"] });
const keyed = few(entry, { "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["k"] });
const map = {
  type: "object",
  additionalProperties: { ...short, nullable: true },
  maxProperties: 4,
};

/** A schema with a rule, what passes it, and what does not. */
const cases = {
  missingKey: [ruled(object({ a: integer }), "self.a > 0"), [{ a: 1 }], [{}, { a: 0 }]],
  absorbed: [
    ruled(object({ a: integer, b: integer }), "self.a > 0 || self.b > 0"),
    [{ b: 1 }],
    [{ b: 0 }],
  ],
  defaulted: [ruled(object({ a: { ...integer, default: 2 } }), "self.a == 2"), [{}], [{ a: 1 }]],
  nullField: [
    ruled(object({ a: { ...short, nullable: true } }), "!has(self.a)"),
    [{ a: null }],
    [{ a: "" }],
  ],
  nullEntry: [ruled(map, "'a' in self && has(self.a)"), [{ a: null }], [{ constructor: "" }]],
  indexed: [ruled(few(entry), "has(self[0].v)"), [[{ k: "", v: 1 }]], [[], [{ k: "" }]]],
  escaped: [
    ruled(
      object({ namespace: short, "a-b.c/d": integer, x__y: integer }),
      "self.__namespace__ == self.namespace && self.a__dash__b__dot__c__slash__d == self.x__underscores__y",
    ),
    [{ namespace: "n", "a-b.c/d": 1, x__y: 1 }],
    [{ namespace: "n", "a-b.c/d": 1, x__y: 2 }],
  ],
  double: [ruled({ type: "number" }, "self / 2.0 == 1.5"), [3], [4]],
  either: [
    ruled({ "x-kubernetes-int-or-string": true }, "self == 'all' || type(self) == int && self < 5"),
    ["all", 4],
    ["none", 5],
  ],
  typed: [
    ruled(
      object({
        at: { ...string, format: "date-time" },
        every: { ...string, format: "duration" },
        blob: { ...short, format: "byte" },
      }),
      "self.at + self.every < timestamp('2024-01-02T00:00:00Z') && self.blob == b'hi'",
    ),
    [{ at: "2024-01-01T00:00:00Z", every: "23 hours", blob: "aGk=" }],
    [{ at: "2024-01-01T00:00:00Z", every: "1d", blob: "aGk=" }],
  ],
  sets: [
    ruled(object({ a: set, b: set }), "self.a == self.b && size(self.a + self.b) == size(self.a)"),
    [{ a: ["x", "y"], b: ["y", "x"] }],
    [{ a: ["x"], b: ["y"] }],
  ],
  joined: [
    ruled(object({ a: keyed }), "size(self.a + self.a) == 2 && self.a[0] != self.a[1]"),
    [{ a: [{ k: "x" }, { v: 1, k: "y" }] }],
    [{ a: [{ k: "x" }] }],
  ],
  optional: [
    ruled(
      object({ a: object({ b: integer }) }),
      "self.?a.?b.orValue(1) > 0 && self.?a.b.orValue(1) < 3",
    ),
    [{}, { a: {} }, { a: { b: 2 } }],
    [{ a: { b: 0 } }, { a: { b: 3 } }],
  ],
  transition: [ruled(short, "self == oldSelf", "self != 'oldSelf'"), ["x"], ["oldSelf"]],
  onCreate: [
    ruled(short, { rule: "oldSelf.hasValue() || self == 'new'", optionalOldSelf: true }),
    ["new"],
    ["old"],
  ],
  conversion: [ruled(short, "int(self) > 0"), ["+1"], ["", "0x1", " 1", "1.5"]],
  interval: [ruled(short, "duration(self) >= duration('1s')"), ["1m"], ["0", "1d", "999ms"]],
  re2: [ruled(short, "self.matches('(?i)^(a+)+$')"), ["aA"], [`${"a".repeat(39)}!`]],
  eachItem: [few(ruled(integer, "10 / self > 1")), [[], [5]], [[5, 0], [10]]],
  eachEntry: [
    { ...map, additionalProperties: ruled(short, "isIP(self)") },
    [{ a: "::1" }],
    [{ a: "x" }],
  ],
};

test("rules see a resource's data as they do in the API server", async () => {
  const entries = Object.entries(cases);
  const root = object(Object.fromEntries(entries.map(([name, [schema]]) => [name, schema])));
  const all = entries.flatMap(([name, [, ...sorts]]) =>
    sorts.flatMap((values, index) =>
      values.map((v) => ({ fields: { [name]: v }, valid: index === 0 })),
    ),
  );
  expect(await disagreements(root, all)).toEqual([]);
});

test("a failed rule is worded by its expression, else its message, else its text", async () => {
  const spec = ruled(
    object({ max: integer, gone: string }),
    { rule: "false", message: "fixed", messageExpression: "'over ' + string(self.max)" },
    { rule: "false", message: "fixed", messageExpression: "self.gone", fieldPath: ".max['a.b']" },
    "self.max >\n  5",
    "self.gone == ''",
  );
  expect((await verdictOn(object({ spec }), { spec: { max: 3 } })).violations).toEqual([
    { path: "spec", message: "over 3" },
    { path: 'spec.max["a.b"]', message: "fixed" },
    { path: "spec", message: "failed rule: self.max > 5" },
    { path: "spec", message: "no such key: gone evaluating rule: self.gone == ''" },
  ]);
});

test.each([
  { name: "an unknown function", rule: "isFuture(self)" },
  { name: "one that an error could hide", rule: "self.isFuture() || self.gone" },
  { name: "syntax that the library lacks", rule: "[?self.?a].size() == 0" },
  { name: "a result that is no boolean", rule: "self" },
])("a rule with $name is a warning, and the others still run", async ({ rule }) => {
  const verdict = await verdictOn(object({ spec: ruled(object(), rule, "false") }), { spec: {} });
  expect(verdict.violations).toEqual([{ path: "spec", message: "failed rule: false" }]);
  expect(verdict.warnings).toMatchObject([
    { path: "spec", message: expect.stringContaining(rule) },
  ]);
  expect(verdict.warnings[0].message).toMatch(/^rule not checked \(.+\): /);
});

test.each(["duration", "int", "double", "bool", "timestamp", "quantity", "ip", "url", "semver"])(
  "a failed %s() does not quote the value",
  async (name) => {
    const spec = ruled(string, `${name}(self) == ${name}(self)`);
    const { violations } = await verdictOn(object({ spec }), { spec: "s3cret" });
    expect(violations).toHaveLength(1);
    expect(violations[0].message).not.toContain("s3cret");
  },
);
