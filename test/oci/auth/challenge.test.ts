import fc from "fast-check";
import { expect, test } from "vitest";
import { parseChallenge } from "../../../src/oci/auth/challenge.js";

test.each([
  ['Basic realm="x"', { scheme: "basic" }],
  ['Negotiate, NTLM abc==, BASIC realm="Bearer"', { scheme: "basic" }],
  [
    'Bearer realm="https://a/t?x=1",service=reg, scope="repository:a:pull,push", Basic',
    { scheme: "bearer", realm: "https://a/t?x=1", service: "reg", scope: "repository:a:pull,push" },
  ],
  ['Bearer error="invalid_token"', undefined],
  [undefined, undefined],
])("reads %j", (header, challenge) => {
  expect(parseChallenge(header)).toEqual(challenge);
});

test("a quoted value may hold anything", () => {
  const quote = (text) => `"${text.replace(/["\\]/g, "\\$&")}"`;
  fc.assert(
    fc.property(fc.string({ minLength: 1 }), fc.string(), (realm, service) => {
      const header = `Bearer service=${quote(service)},realm=${quote(realm)}`;
      expect(parseChallenge(header)).toEqual({ scheme: "bearer", realm, service });
    }),
  );
});
