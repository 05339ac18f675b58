import { UserError } from "../base/errors.js";
import { limits } from "../base/limits.js";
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
  if (backend === "wasm") return [wasm];
  if (backend && backend !== "native") {
    throw new UserError({
      code: "USAGE",
      message: `TIMONI_ENGINE is ${JSON.stringify(backend)}, which is not an engine`,
      fix: "set it to native or wasm, or unset it",
    });
  }
  const program = findProgram(bridge, nativeDir);
  if (!program && backend) throw startError(bridge, "native", `none is installed for ${platform}`);
  if (!program) return [wasm];
  const native = async (): Promise<Backend> => {
    const { NativeProcess } = await import("./native/process.js");
    const setup = { program, sourceId: sourceId(bridge), memoryLimit };
    return { name: "native", start: (listen) => new NativeProcess(setup, listen) };
  };
  return backend ? [native] : [native, wasm];
}

export function startError(bridge: BridgeName, backend: Backend["name"], reason: string) {
  const kind = backend === "native" ? "native " : "";
  return new UserError({
    code: "ENGINE_START",
    message: `cannot start the ${kind}${bridges[bridge].language} engine: ${reason}`,
    fix: kind
      ? 'unset TIMONI_ENGINE to use WebAssembly, or build it with "npm run native" in a clone'
      : "lift any limit on virtual memory (ulimit -v), or install timoni-ts again",
  });
}
