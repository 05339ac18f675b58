import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { digestFrom, useRegistry } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry();

// Neither may ever change: people have pinned digests of artifacts in this format.
const fixture = shippedPath("fixtures", "formats", "artifact-v1.tar");
const digest = "sha256:5c74e0cb064910286c4c74c8ad6fbfd9330a09ba4d0418eed171278e4e841ee0";

test("an artifact of the first format builds, and its source still packs to its digest", async () => {
  const [shell, url] = [await sandbox(), registry.repository()];
  await shell.output(["mod", "push", fixture, url]);
  const built = await shell.output(`build app ${url} -v 1.2.3 -d ${digest}`);
  expect(built).toContain("message: from the first format");
  await shell.output(`mod pull ${url} -o source`);
  expect(shell.read("source/docs/résumé.md")).toContain("PAX");
  expect(await digestFrom(shell, `mod push source ${url} -v 1.2.3`)).toBe(digest);
});
