import fc from "fast-check";
import { expect, test } from "vitest";
import { imageFault } from "../../../src/authoring/vet/image.js";

const digest = `sha256:${"a".repeat(64)}`;

test.each([
  "x",
  "nginx:1-alpine",
  "Registry.Example:5000/a/b__c--d:V_1.0",
  "[::1]:5000/a",
  `localhost/a:1@${digest}`,
  `a@sha512:${"0".repeat(128)}`,
])("%s is valid", (reference) => {
  expect(imageFault(reference)).toBeUndefined();
});

test.each([
  [":latest", "a repository has"],
  ["a".repeat(256), "a repository has"],
  ["docker.io/Nginx", "a repository is"],
  ["https://docker.io/nginx", "a repository is"],
  ["docker.io/nginx:1:2", "a repository is"],
  ["docker.io/nginx/", "a repository is"],
  ["nginx:1.0+build", "a tag is"],
  ["nginx:", "a tag is"],
  ["nginx:1\n", "a tag is"],
  [`nginx@${digest.slice(0, -1)}`, "a digest is"],
  ["me:word@docker.io/nginx", "it cannot hold"],
])("%j is not: %s", (reference, fault) => {
  expect(imageFault(reference)).toContain(fault);
});

test("nothing with a space in it is valid", () => {
  const part = fc.string({ unit: fc.constantFrom(..."a1.:/@-") });
  fc.assert(fc.property(part, part, (a, b) => imageFault(`${a} ${b}`) !== undefined));
});
