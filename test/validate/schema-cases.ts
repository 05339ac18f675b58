import { array, integer, object, string } from "./support.js";

const preserve = { "x-kubernetes-preserve-unknown-fields": true };
const intOrString = { "x-kubernetes-int-or-string": true };
const embedded = { "x-kubernetes-embedded-resource": true };
const pod = { apiVersion: "v1", kind: "Pod" };
const ab = { a: string, b: string };
const exactlyOne = [{ required: ["a"] }, { required: ["b"] }];

interface Case {
  schema: object;
  valid: unknown[];
  /** The CUE definition refuses these too. */
  invalid?: unknown[];
  /** Only the CRD itself refuses these. */
  subtle?: unknown[];
}

/** Fields of one `spec`, each with what the API server takes and refuses. */
export const schemaCases: Record<string, Case> = {
  types: {
    schema: object({ s: string, i: integer, n: { type: "number" }, b: { type: "boolean" } }),
    valid: [{}, { s: "", i: -1, n: 1, b: false }, { n: 1.5 }],
    invalid: [{ s: 1 }, { i: "1" }, { i: 1.5 }, { n: "1" }, { b: "true" }, [], "x", { c: 1 }],
  },
  required: { schema: object(ab, { required: ["a"] }), valid: [{ a: "" }], invalid: [{ b: "" }] },
  requiredWithDefault: {
    schema: object({ a: { ...string, default: "x" } }, { required: ["a"], minProperties: 1 }),
    valid: [{}, { a: "y" }],
  },
  choice: { schema: { ...string, enum: ["a", "="] }, valid: ["a", "="], invalid: ["A", ""] },
  nullable: { schema: { ...string, nullable: true, minLength: 1 }, valid: [null], invalid: [""] },
  nullableChoice: {
    schema: { ...string, nullable: true, enum: ["a", null] },
    valid: ["a"],
    invalid: [null, "b"],
  },
  nullItem: { schema: array(string), valid: [[]], invalid: [[null]] },
  length: {
    schema: { ...string, minLength: 2, maxLength: 3 },
    valid: ["ab", "😀😀😀"],
    invalid: ["😀", "abcd"],
  },
  pattern: {
    schema: { ...string, pattern: '(?i)^[[:alpha:]]\\d"\\(\\pL\\z' },
    valid: ['A1"(é'],
    invalid: ["a1", 'a1"(é\n'],
  },
  bounds: {
    schema: { type: "number", minimum: -5, maximum: -1, exclusiveMaximum: true },
    valid: [-5, -1.5],
    invalid: [-1, -5.5],
  },
  above: { schema: { ...integer, minimum: 0, exclusiveMinimum: true }, valid: [1], invalid: [0] },
  multiple: { schema: { ...integer, multipleOf: 5 }, valid: [0, -10], subtle: [7] },
  fraction: { schema: { type: "number", multipleOf: 0.1 }, valid: [0.3, 1.1], subtle: [0.35] },
  int32: { schema: { ...integer, format: "int32" }, valid: [2 ** 31 - 1] },
  items: {
    schema: array(integer, { minItems: 1, maxItems: 2 }),
    valid: [[1], [1, 1]],
    invalid: [[], [1, 2, 3], ["1"], {}],
  },
  countedItems: {
    schema: array(object({ a: string, b: array(object(ab), { minItems: 1 }) }), { maxItems: 1 }),
    valid: [[{ a: "x", b: [{ a: "y" }] }]],
    invalid: [[{}, {}], [{ c: "x" }], [{ b: [] }], [{ b: [{ c: "x" }] }]],
  },
  map: {
    schema: { type: "object", additionalProperties: integer, minProperties: 1, maxProperties: 2 },
    valid: [{ "a.b/c": 1 }, JSON.parse('{"__proto__": 1, "constructor": 2}')],
    invalid: [{}, { a: "1" }, { a: 1, b: 2, c: 3 }],
  },
  mapWithRequired: {
    schema: { type: "object", additionalProperties: string, required: ["a"] },
    valid: [{ a: "x", b: "y" }],
    invalid: [{ b: "y" }, { a: 1 }],
  },
  anyProperties: {
    schema: { type: "object", additionalProperties: true },
    valid: [{ a: 1, b: ["x"], c: {} }],
    invalid: ["x"],
    subtle: [{ a: { pruned: 1 } }],
  },
  empty: { schema: { type: "object" }, valid: [{}], invalid: [{ a: 1 }] },
  preserved: {
    schema: object({ known: object({ a: string, deep: object({}, preserve) }) }, preserve),
    valid: [{ any: { thing: [1, { x: null }] }, known: { deep: { x: { y: 1 } } } }],
    invalid: [{ known: { b: 1 } }, { known: { a: 1 } }, "x"],
  },
  preservedItems: {
    schema: array(object({ a: string }), preserve),
    valid: [[{ a: "x", b: { c: 1 } }]],
    invalid: [[{ a: 1 }]],
  },
  preservedInMap: {
    schema: { type: "object", additionalProperties: array(object({}, preserve)) },
    valid: [{ a: [{ b: { c: 1 } }] }],
    invalid: [{ a: [1] }],
  },
  untyped: { schema: preserve, valid: [1, "x", [{ a: 1 }], { a: { b: 1 } }] },
  port: {
    schema: { ...intOrString, anyOf: [integer, string], pattern: "^[a-z]+$" },
    valid: [80, "http"],
    invalid: [true, 1.5, "80", {}],
  },
  oneOf: {
    schema: object(ab, { oneOf: exactlyOne }),
    valid: [{ a: "x" }, { b: "x" }],
    invalid: [{}, { a: "x", b: "x" }, { a: "x", c: "x" }],
  },
  atMostOne: {
    schema: object(ab, { oneOf: [{ not: { anyOf: exactlyOne } }, ...exactlyOne] }),
    valid: [{}, { a: "x" }, { b: "x" }],
    invalid: [{ a: "x", b: "x" }],
  },
  tagged: {
    schema: array(
      object(ab, {
        oneOf: [
          { properties: { a: { enum: ["long"] }, b: { minLength: 3 } }, required: ["a"] },
          { properties: { a: { not: { enum: ["long"] } } } },
        ],
      }),
    ),
    valid: [[{ a: "long", b: "abc" }, { a: "short", b: "" }, {}]],
    invalid: [[{ a: "long", b: "x" }]],
  },
  oneOfWithDefault: {
    schema: object({ a: { ...string, default: "x" }, b: string }, { oneOf: exactlyOne }),
    valid: [{}],
    subtle: [{ b: "x" }],
  },
  oneOfFormats: {
    schema: { ...string, oneOf: [{ format: "ipv4" }, { format: "ipv6" }] },
    valid: ["10.0.0.1", "::1"],
    subtle: ["host"],
  },
  anyOf: {
    schema: object(ab, { anyOf: exactlyOne }),
    valid: [{ a: "", b: "" }],
    invalid: [{}],
  },
  allOf: {
    schema: { ...string, allOf: [{ pattern: "^a" }, { pattern: "z$" }] },
    valid: ["az"],
    invalid: ["a"],
  },
  not: {
    schema: object(ab, { not: { required: ["a", "b"] } }),
    valid: [{}, { a: "" }],
    invalid: [{ a: "", b: "" }],
  },
  nested: {
    schema: object({ spec: object({ status: string }), status: object({ info: integer }) }),
    valid: [{ spec: { status: "x" }, status: { info: 1 } }],
    invalid: [{ spec: { status: 1 } }, { status: { spec: 1 } }],
  },
  awkwardNames: {
    schema: object({
      ...Object.fromEntries(
        [
          "string",
          "strings",
          "int",
          "list",
          "time",
          "if",
          "_hidden",
          "#def",
          "a-b",
          "1",
          "null",
        ].map((name) => [name, array({ ...string, minLength: 1 }, { maxItems: 1 })]),
      ),
      description: { ...integer, description: 'Line one\r\n\n  "two" \\(x) \ufeff\u0000' },
    }),
    valid: [{ string: ["x"], list: [], _hidden: ["x"], "#def": [], if: [], description: 1 }],
    invalid: [{ strings: [""] }, { _hidden: [1] }, { description: "x" }],
  },
  set: {
    schema: array(string, { "x-kubernetes-list-type": "set" }),
    valid: [["a", "b"]],
    subtle: [["a", "b", "a"]],
  },
  keyed: {
    schema: array(
      object({ a: string, b: { ...string, default: "TCP" }, c: integer }, { required: ["a"] }),
      { "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["a", "b"] },
    ),
    valid: [[{ a: "x" }, { a: "x", b: "UDP" }]],
    subtle: [
      [
        { a: "x", c: 1 },
        { a: "x", b: "TCP" },
      ],
    ],
  },
  resource: {
    schema: object({}, { ...embedded, ...preserve }),
    valid: [pod, { ...pod, metadata: { name: "A:b", labels: { a: "b" } }, spec: { x: 1 } }],
    invalid: [{ kind: "Pod" }, { apiVersion: "v1" }, { ...pod, kind: 1 }],
    subtle: [
      { ...pod, kind: "P od" },
      { ...pod, apiVersion: "a/b/c" },
      { ...pod, metadata: { name: "a/b" } },
      { ...pod, metadata: { label: {} } },
      { ...pod, metadata: { labels: { a: "not valid" } } },
      { ...pod, metadata: { labels: { a: 1 } } },
      { ...pod, metadata: { namespace: "A" } },
      { ...pod, metadata: { finalizers: ["not valid"] } },
      { ...pod, metadata: { ownerReferences: [{ ...pod, name: "a" }] } },
    ],
  },
  closedResource: {
    schema: object({ spec: string }, embedded),
    valid: [{ ...pod, metadata: { name: "a" }, spec: "x" }],
    invalid: [{ ...pod, other: 1 }],
  },
  when: {
    schema: { ...string, format: "date-time" },
    valid: ["2024-02-29T23:59:59.5+01:00"],
    invalid: ["2023-02-29T00:00:00Z", "2024-01-01", "2024-01-01T24:00:00Z"],
  },
  day: { schema: { ...string, format: "date" }, valid: ["2024-02-29"], invalid: ["2024-2-1"] },
  ...formats({
    uri: [
      ["/path", "https://u:p@h:80/a b?c", "mailto:x", "http://[::1]:1"],
      ["", "a/b", "http://a b", "http://h:x", "/%zz"],
    ],
    email: [
      ["a@b", "Al <a.b@c.d>"],
      ["a", "a@", "a b@c", "a..b@c"],
    ],
    hostname: [
      ["a", "a-b.example.com", "ü.example"],
      ["", "-a", "a..b", "a.b1", "a_b.com"],
    ],
    ipv4: [
      ["10.0.0.1", "010.0.0.1"],
      ["10.0.0", "256.0.0.1", "::1"],
    ],
    ipv6: [
      ["::", "1:2:3:4:5:6:7:8", "::ffff:1.2.3.4"],
      ["1.2.3.4", "1::2::3", ":::", "fe80::1%eth0"],
    ],
    cidr: [
      ["10.0.0.1/8", "::/0"],
      ["10.0.0.0", "10.0.0.0/33"],
    ],
    mac: [
      ["00:11:22:aa:bb:cc", "0011.22aa.bbcc"],
      ["00:11:22", "00:11-22:aa:bb:cc"],
    ],
    uuid: [["123E4567-e89b-12d3-a456-426614174000"], ["123e4567"]],
    uuid4: [["123e4567e89b42d3a456426614174000"], ["123e4567-e89b-12d3-a456-426614174000"]],
    byte: [
      ["aGk=", "aGVq"],
      ["", "aGk", "a-_="],
    ],
    duration: [
      ["1h30m", "2 days", "0", "-1.5s"],
      ["", "10", "1y"],
    ],
    isbn: [
      ["0321751043", "978-0321751041"],
      ["0321751044", "9780321751042"],
    ],
    creditcard: [["4111 1111 1111 1111"], ["4111 1111 1111 1112"]],
    ssn: [["111-11-1111"], ["111-11-111"]],
    hexcolor: [["#fff", "A0B0C0"], ["#ffff"]],
    rgbcolor: [["rgb(0, 10,255)"], ["rgb(0,0,256)"]],
    bsonobjectid: [["507f1f77bcf86cd799439011"], ["507f"]],
    unheard: [["anything"], []],
  }),
};

function formats(table: Record<string, string[][]>): Record<string, Case> {
  return Object.fromEntries(
    Object.entries(table).map(([format, [valid, subtle]]) => [
      format,
      { schema: { ...string, format }, valid, subtle },
    ]),
  );
}

export const casesSchema = object({
  spec: object(
    Object.fromEntries(Object.entries(schemaCases).map(([name, c]) => [name, c.schema])),
  ),
});

/** Widgets' fields, each setting one case's value. */
export function casesOf(sort: "valid" | "invalid" | "subtle") {
  return Object.entries(schemaCases).flatMap(([name, values]) =>
    (values[sort] ?? []).map((value) => ({ spec: { [name]: value } })),
  );
}
