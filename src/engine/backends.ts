import { existsSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { limits } from "../base/limits.js";
import { shippedPath } from "../base/package.js";
import { type BridgeName, bridges } from "./bridges.js";
import { findProgram, platform, sourceId } from "./native/locate.js";
import type { Backend } from "./runner.js";
import type { EngineOptions } from "./types.js";

/** Loads a back end. Only the one in use is ever loaded. */
export type BackendLoader = () => Promise<Backend>;

/** The back ends that may run a bridge, the fastest first. */
export function backendsFor(bridge: BridgeName, options: EngineOptions): BackendLoader[] {
  const { backend, nativeDir, memoryLimit = limits.engineBytes, tuneProcess = false } = options;
  const wasm = async () =>
    (await import("./wasm/backend.js")).wasmBackend(bridge, { memoryLimit, tuneProcess });
  const hasWasm = shipsWasm();
  if (backend === "wasm" && !hasWasm) {
    throw new UserError({
      code: "ENGINE_START",
      message: "TIMONI_ENGINE is wasm, but this installation has only the native engines",
      fix: "unset it, or install the npm package, which has both",
    });
  }
  if (backend === "wasm") return [wasm];
  if (backend && backend !== "native") {
    throw new UserError({
      code: "USAGE",
      message: `TIMONI_ENGINE is ${JSON.stringify(backend)}, which is not an engine`,
      fix: "set it to native or wasm, or unset it",
    });
  }
  const program = findProgram(bridge, nativeDir);
  const mustBeNative = backend === "native" || !hasWasm;
  if (!program && mustBeNative)
    throw startError(bridge, "native", `none is installed for ${platform}`);
  if (!program) return [wasm];
  const native = async (): Promise<Backend> => {
    const { NativeProcess } = await import("./native/process.js");
    const setup = { program, sourceId: sourceId(bridge), memoryLimit };
    return { name: "native", start: (listen) => new NativeProcess(setup, listen) };
  };
  return mustBeNative ? [native] : [native, wasm];
}

/** A release archive has none. */
function shipsWasm(): boolean {
  return existsSync(shippedPath("dist", "engine", "worker.cjs"));
}

export function startError(bridge: BridgeName, backend: Backend["name"], reason: string) {
  const kind = backend === "native" ? "native " : "";
  const nativeFix = shipsWasm()
    ? 'unset TIMONI_ENGINE to use WebAssembly, or build it with "npm run native" in a clone'
    : "unpack the archive for this platform again, in a place where programs may run";
  return new UserError({
    code: "ENGINE_START",
    message: `cannot start the ${kind}${bridges[bridge].language} engine: ${reason}`,
    fix: kind
      ? nativeFix
      : "lift any limit on virtual memory (ulimit -v), or install timoni-ts again",
  });
}
