import { once } from "../base/concurrency.js";
import type { Workspace } from "./workspace.js";

export interface CallOptions {
  signal: AbortSignal;
  /** All that the call can read. Without one it reads nothing. */
  workspace?: Workspace;
}

/** The CUE evaluator, in worker threads that start on demand. Calls may overlap. */
export interface Engine {
  call(operation: string, request: unknown, options: CallOptions): Promise<unknown>;
  /** Starts a worker ahead of the first call. */
  warm(): Promise<void>;
  close(): Promise<void>;
}

export interface EngineOptions {
  /** Allows V8 flags to be set. They hold for the whole process, so only the command does. */
  tuneProcess?: boolean;
  memoryLimit?: number;
  workers?: number;
}

export function createEngine(options: EngineOptions = {}): Engine {
  let used = false;
  const pool = once(async () => {
    used = true;
    const { WorkerPool } = await import("./pool.js");
    return new WorkerPool(options);
  });
  return {
    call: async (operation, request, call) => (await pool()).call(operation, request, call),
    warm: async () => (await pool()).warm(),
    close: async () => (used ? (await pool()).close() : undefined),
  };
}

export interface EngineContext {
  readonly engine: Engine;
  readonly signal: AbortSignal;
}

/** The typed face of an operation that the bridge registers under `name`. Throws `CueError`. */
export function defineOperation<Request, Response>(name: string) {
  return (request: Request, { engine, signal }: EngineContext, workspace?: Workspace) =>
    engine.call(name, request, { signal, workspace }) as Promise<Response>;
}
