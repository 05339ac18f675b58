import { setImmediate } from "node:timers/promises";
import { Runtime } from "./runtime.js";

/** No program counter of Go's: scripts/build/first-calls.mjs has a function return at once on it. */
const justCompile = -1;
const sliceMs = 2;

/**
 * V8 compiles a function at its first call, for all threads, and that is half of a small render.
 * So this thread, which would be idle, calls what the worker is going to need. It begins with the
 * last, so that the two do not compile the same function.
 */
export async function precompile(module: WebAssembly.Module, wanted: () => boolean): Promise<void> {
  const [section] = WebAssembly.Module.customSections(module, "precompile");
  if (!section || !wanted()) return;
  const functions = JSON.parse(Buffer.from(section).toString()) as number[];
  const table = new Runtime(module, 0, 0).instance.exports.table as WebAssembly.Table;
  let pause = 0;
  for (const index of functions.reverse()) {
    if (performance.now() > pause) {
      await setImmediate();
      if (!wanted()) return;
      pause = performance.now() + sliceMs;
    }
    table.get(index)(justCompile);
  }
}
