import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { precompile } from "../../../src/engine/wasm/precompile.js";

// Its instance has no memory, so a function that went on to run would trap.
test.each(["classic", "current"])("every listed function of %s returns at once", async (name) => {
  const module = new WebAssembly.Module(
    readFileSync(shippedPath("dist", "engine", `${name}.wasm`)),
  );
  const [section] = WebAssembly.Module.customSections(module, "precompile");
  expect(JSON.parse(Buffer.from(section).toString()).length).toBeGreaterThan(1000);
  await expect(precompile(module, () => true)).resolves.toBeUndefined();
});
