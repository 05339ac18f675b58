import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { formatReference, parseReference } from "../../src/oci/reference.js";

const digest = `sha256:${"a".repeat(64)}`;

test.each([
  ["ghcr.io/org/web", "ghcr.io/org/web:latest"],
  ["localhost/web:1.0.0", "localhost/web:1.0.0"],
  ["[::1]:5000/web", "[::1]:5000/web:latest"],
  ["org/web", "index.docker.io/org/web:latest"],
  ["docker.io/web", "index.docker.io/library/web:latest"],
  ["nginx:1", "index.docker.io/library/nginx:1"],
  [`a.io/web:1@${digest}`, `a.io/web@${digest}`],
])("oci://%s is oci://%s", (given, canonical) => {
  expect(formatReference(parseReference(`oci://${given}`))).toBe(`oci://${canonical}`);
});

test.each([
  ["a.io/web", "URL must be in format 'oci://<domain>/<org>/<repo>'"],
  ["oci://a.io/Web", 'invalid repository "Web"'],
  ["oci://a.io/w", 'invalid repository "w"'],
  ["oci://a.io/web/", 'invalid repository "web/"'],
  ["oci://a.io/a/../web", "invalid repository"],
  ["oci://a.io:99999/web", "invalid registry host"],
  ["oci://a.io/web:1.0.0+x", 'invalid OCI tag "1.0.0+x"'],
  ["oci://a.io/web@sha512:ab", 'invalid digest "sha512:ab"'],
  ["oci://me:secret@a.io/web", /^a registry's URL cannot hold a user name or password$/],
])("%s is refused", (url, message) => {
  expect(() => parseReference(url)).toThrow(message);
});

test("any text is refused clearly, or names a path that a URL keeps", () => {
  const pieces = fc.constantFrom(
    "a.io",
    "web",
    "/",
    "/",
    ".",
    "..",
    ":",
    "@",
    "?",
    "#",
    "%2e",
    "5",
  );
  fc.assert(
    fc.property(fc.array(pieces), (parts) => {
      try {
        const { host, path } = parseReference(`oci://${parts.join("")}`);
        return new URL(`https://${host}/v2/${path}/tags`).pathname === `/v2/${path}/tags`;
      } catch (error) {
        return error instanceof UserError;
      }
    }),
    { numRuns: 2000 },
  );
});
