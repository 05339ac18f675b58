import fc from "fast-check";
import { expect, test } from "vitest";
import { Secrets, withoutLiterals } from "../../src/base/secrets.js";

test("a secret is gone as it is, quoted, and in base64", () => {
  fc.assert(
    fc.property(
      fc.string({ minLength: 8 }).map((text) => `s${text}`),
      (secret) => {
        const secrets = new Secrets();
        secrets.add(secret);
        const forms = [secret, JSON.stringify(secret), Buffer.from(secret).toString("base64")];
        expect(secrets.mask(forms.join("→"))).toBe('***→"***"→***');
      },
    ),
  );
});

test("a secret of a megabyte is masked, and so are the others", () => {
  const keystore = Array.from({ length: 150_000 }, (_, index) => index * 7919).join("/");
  const secrets = new Secrets();
  for (const text of [keystore, "another-password"]) secrets.add(text);
  expect(secrets.mask(`a ${keystore} b another-password`)).toBe("a *** b ***");
});

test("secrets that overlap leave no part of either", () => {
  const secrets = new Secrets();
  for (const text of ["abcdefgh", "efghijkl"]) secrets.add(text);
  expect(secrets.mask("<abcdefghijkl>")).toBe("<***>");
});

test("a short secret does not garble other words", () => {
  const secrets = new Secrets();
  secrets.add("1");
  secrets.add("port");
  expect(secrets.mask('1 of 2 failed: support "1" port')).toBe('1 of 2 failed: support "***" ***');
});

test("CUE's literals are masked", () => {
  expect(withoutLiterals('conflicting values "a\\"b" and -12 (int64)')).toBe(
    "conflicting values *** and *** (int64)",
  );
});
