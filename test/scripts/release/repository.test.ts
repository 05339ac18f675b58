import { readdirSync, readFileSync } from "node:fs";
import { minVersion, satisfies } from "semver";
import { expect, test } from "vitest";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { shippedPath } from "../../../src/base/package.js";
import { run } from "./support.js";

test("the workflows pass actionlint", async () => {
  const { actionlint } = await findPrograms(["actionlint"]);
  const files = readdirSync(shippedPath(".github", "workflows")).map(
    (it) => `.github/workflows/${it}`,
  );
  expect(await run(actionlint, files, { cwd: shippedPath() })).toEqual({
    code: 0,
    stdout: "",
    stderr: "",
  });
});

// The "overrides" in package.json hold back packages of ESLint's cache that would fail this.
test("every locked package accepts the oldest Node that we support", () => {
  const { packages } = JSON.parse(readFileSync(shippedPath("package-lock.json"), "utf8"));
  const oldest = minVersion(packages[""].engines.node);
  const refusing = Object.keys(packages).filter(
    (path) => !satisfies(oldest, packages[path].engines?.node ?? "*"),
  );
  expect(refusing).toEqual([]);
});
