import fc from "fast-check";
import { expect, test } from "vitest";
import { isObject } from "../../../src/base/data/json.js";
import { dropFields, extractFields, uniteFields } from "../../../src/kube/fields/managed.js";

const live = {
  ports: [
    { port: 53, protocol: "TCP", name: "tcp", targetPort: 53 },
    { port: 53, protocol: "UDP", name: "udp" },
  ],
  finalizers: ["ours", "theirs"],
};
const owned = {
  "f:ports": { 'k:{"port":53,"protocol":"TCP"}': { ".": {}, "f:name": {} } },
  "f:finalizers": { 'v:"ours"': {} },
};

test("list items are found by their keys or their value", () => {
  expect(extractFields(live, owned)).toEqual({
    ports: [{ port: 53, protocol: "TCP", name: "tcp" }],
    finalizers: ["ours"],
  });
  expect(dropFields(live, owned, {})).toEqual({ ports: [live.ports[1]], finalizers: ["theirs"] });
});

test("a field that another manager owns too is not dropped", () => {
  expect(dropFields(live, owned, owned)).toEqual(live);
});

test("the fields of an object select all of it, and drop all of it", () => {
  const key = fc.constantFrom("a", "b", "__proto__", "f:a");
  const object = fc.dictionary(key, fc.oneof(fc.nat(), fc.dictionary(key, fc.string())));
  const fieldsOf = (value) =>
    Object.fromEntries(
      Object.entries(isObject(value) ? value : {}).map(([k, v]) => [`f:${k}`, fieldsOf(v)]),
    );
  fc.assert(
    fc.property(object, (value) => {
      const fields = uniteFields({}, fieldsOf(value));
      expect(JSON.stringify(extractFields(value, fields))).toBe(JSON.stringify(value));
      expect(dropFields(value, fields, {})).toEqual({});
    }),
  );
});
