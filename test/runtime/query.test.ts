import fc from "fast-check";
import { expect, test } from "vitest";
import { apiVersionOf } from "../../src/base/data/object.js";
import { UserError } from "../../src/base/errors.js";
import { parseQuery } from "../../src/runtime/query.js";

test("a query is either refused or read without loss", () => {
  const part = fc.constantFrom("k8s", "v1", "apps/v1", "Secret", "a", "a b", "", "é");
  const query = fc.array(part, { maxLength: 6 }).map((parts) => parts.join(":"));
  fc.assert(
    fc.property(
      fc.oneof(
        query,
        query.map((rest) => `k8s:${rest}`),
      ),
      (text) => {
        let parsed;
        try {
          parsed = parseQuery(text);
        } catch (error) {
          return void expect(error).toBeInstanceOf(UserError);
        }
        const { kind, parts } = parsed;
        expect(["k8s", apiVersionOf(kind), kind.kind, ...parts].join(":")).toBe(text);
        expect(parts.at(-1)).not.toBe("");
      },
    ),
  );
});
