import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";

test("the command keeps V8 to its baseline compiler", () => {
  const command = [
    shippedPath("dist", "timoni.cjs"),
    "build",
    "a",
    shippedPath("blueprints", "minimal"),
  ];
  const trace = execFileSync(process.execPath, ["--trace-wasm-compilation-times", ...command], {
    env: { TIMONI_CACHING: "false", TIMONI_ENGINE: "wasm" },
    encoding: "utf8",
    stdio: "pipe",
  });
  expect(trace).toContain("using Liftoff");
  expect(trace).not.toContain("using TurboFan");
});
