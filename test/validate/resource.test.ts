import { expect, test } from "vitest";
import { casesOf, casesSchema } from "./schema-cases.js";
import {
  array,
  disagreements,
  integer,
  object,
  serverJudge,
  string,
  verdictOn,
} from "./support.js";

const sorted = (valid, invalid) => [
  ...valid.map((fields) => ({ fields, valid: true })),
  ...invalid.map((fields) => ({ fields, valid: false })),
];

test("every keyword and format is judged as the API server judges it", async () => {
  const cases = sorted(casesOf("valid"), [...casesOf("invalid"), ...casesOf("subtle")]);
  expect(await disagreements(casesSchema, cases)).toEqual([]);
});

test("metadata, subresources and top-level fields are judged as the server judges them", async () => {
  const root = object(
    {
      metadata: object({ name: { ...string, maxLength: 3 } }),
      data: string,
      spec: object({ replicas: integer }),
      status: object({ ready: integer }, { required: ["ready"] }),
    },
    {
      "x-kubernetes-validations": [
        { rule: "self.metadata.name != 'bad' && self.kind == 'Widget'" },
      ],
    },
  );
  const scale = { specReplicasPath: ".spec.replicas", statusReplicasPath: ".status.ready" };
  const named = (name, more = {}) => ({ metadata: { name, ...more } });
  const cases = sorted(
    [
      {},
      { data: "x" },
      { status: {} },
      named("a", { creationTimestamp: null, finalizers: ["a/b"] }),
    ],
    [
      { other: 1 },
      { status: { bogus: 1 } },
      { spec: { replicas: -1 } },
      named("long"),
      named("bad"),
      named("a", { label: {} }),
      named("a", { finalizers: "a/b" }),
    ],
  );
  expect(await disagreements(root, cases, { subresources: { status: {}, scale } })).toEqual([]);
  expect(await disagreements(root, sorted([{ status: { ready: 1 } }], [{ status: {} }]))).toEqual(
    [],
  );
});

test("a null field is a warning, since create drops it and server-side apply refuses it", async () => {
  const root = object({ spec: object({ a: string, b: { ...string, default: "x" } }) });
  const server = await serverJudge(root);
  const fields = { spec: { a: null } };
  expect(await server.create(fields)).toMatchObject({ accepted: true });
  expect(await server.apply(fields)).toMatchObject({ accepted: false });
  expect(await verdictOn(root, fields)).toMatchObject({
    violations: [],
    warnings: [{ path: "spec.a", fix: "leave the field out" }],
  });
  expect(await server.apply({ spec: { b: null } })).toMatchObject({ accepted: true });
  expect(await verdictOn(root, { spec: { b: null } })).toMatchObject({ warnings: [] });
});

test("violations name the path and the cause, in the server's order, and never the value", async () => {
  const spec = object(
    {
      mode: { ...string, enum: ["Always", "Never"] },
      token: { ...string, pattern: "^t-" },
      tags: array(string, { "x-kubernetes-list-type": "set" }),
      ports: { type: "object", additionalProperties: { ...integer, maximum: 9 } },
      source: object(
        { a: string, b: string },
        { oneOf: [{ required: ["a"] }, { required: ["b"] }] },
      ),
    },
    { required: ["token"], "x-kubernetes-validations": [{ rule: "false" }] },
  );
  const fields = { tags: ["s3cret", "s3cret"], mode: "always", token: "s3cret", tgs: 1 };
  const { violations } = await verdictOn(object({ spec }), {
    spec: { ...fields, ports: { "a.b": 10 }, source: {} },
  });
  expect(violations.map((found) => Object.values(found).join(" | "))).toEqual([
    "spec.tgs | unknown field | did you mean tags?",
    'spec.mode | must be one of "Always", "Never" | did you mean "Always"?',
    "spec.token | must match the pattern ^t-",
    'spec.ports["a.b"] | must be at most 9',
    "spec.source | fits no alternative of oneOf: a: required field is missing; or b: required field is missing",
    "spec.tags[1] | duplicate item: [0] has the same value",
  ]);
});

test.each([
  { schema: { ...integer, format: "int32" }, good: -(2 ** 31), bad: 2 ** 31 },
  { schema: { ...string, format: "k8s-short-name" }, good: "a-b", bad: "a.b" },
  { schema: { ...string, format: "k8s-long-name" }, good: "a.b", bad: "a..b" },
])("the format $schema.format is enforced, as newer servers do", async ({ schema, good, bad }) => {
  expect((await verdictOn(object({ a: schema }), { a: good })).violations).toEqual([]);
  expect((await verdictOn(object({ a: schema }), { a: bad })).violations).toHaveLength(1);
});

test("integers beyond 2^53 are compared exactly", async () => {
  const root = object({ n: { ...integer, maximum: 9007199254740993n } });
  expect((await verdictOn(root, { n: 9007199254740993n })).violations).toEqual([]);
  expect((await verdictOn(root, { n: 9007199254740994n })).violations).toHaveLength(1);
});

test("defaults are applied to a copy", async () => {
  const fields = { spec: { gone: null } };
  await verdictOn(
    object({ spec: object({ gone: string, a: { ...string, default: "x" } }) }),
    fields,
  );
  expect(fields).toEqual({ spec: { gone: null } });
});
