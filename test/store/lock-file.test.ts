import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { formatError } from "../../src/base/errors.js";
import { shippedPath } from "../../src/base/package.js";
import { formatLock, parseLock } from "../../src/store/lock-file.js";

const sample = readFileSync(shippedPath("fixtures", "formats", "lock-v1.yaml"), "utf8");

test("the sample of format 1 opens whole, and is written sorted whatever its order", () => {
  const lock = parseLock(sample, "timoni.lock");
  expect(lock.get("shop").get("_default").get("db")).toMatchObject({
    requested: "16",
    version: "16.2.0",
    at: { line: 17 },
  });
  const reversed = (it) =>
    it instanceof Map ? new Map([...it].reverse().map(([key, item]) => [key, reversed(item)])) : it;
  expect(formatLock(reversed(lock))).toBe(sample);
});

test.each([
  ["format: 1", "format: 2", "l:2:9: the lock file is in format 2"],
  ["format: 1", "", 'l: invalid lock file: "format: 1" is missing'],
  ["  shop:", "<<<<<<< HEAD\n  shop:", "l:15: invalid lock file: it has a merge conflict"],
  ["sha256:e0b1", "sha256:", "l:21:17: invalid lock file: expected a digest"],
  ["        requested: latest\n", "", "l:6:7: invalid lock file: requested must be given"],
  ["      ingress:", "      gateway:", "l:10:7: the key gateway is set twice"],
])("%j changed to %j is refused at its line", (from, to, expected) => {
  let message = "";
  try {
    parseLock(sample.replace(from, to), "l");
  } catch (error) {
    message = formatError(error);
  }
  expect(message).toContain(expected);
});
