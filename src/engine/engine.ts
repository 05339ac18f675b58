import { nestsDeeperThan } from "../base/data/json.js";
import { limitError, limits } from "../base/limits.js";
import { withTimeout } from "../base/time.js";
import type { Edition } from "./edition.js";
import type { Engine, EngineOptions } from "./types.js";
import type { WorkerPool } from "./wasm/pool.js";
import type { Workspace } from "./workspace.js";

export function createEngine(options: EngineOptions = {}): Engine {
  const pools = new Map<Edition, WorkerPool>();
  const pool = async (edition: Edition = "classic") => {
    const { WorkerPool } = await import("./wasm/pool.js");
    const workers = pools.get(edition) ?? new WorkerPool(edition, options);
    pools.set(edition, workers);
    return workers;
  };
  return {
    async call(operation, request, call) {
      const result = await (await pool(call.workspace?.edition)).call(operation, request, call);
      // JSON has no undefined, so it can stand for "ask the current edition".
      return result === undefined ? (await pool("current")).call(operation, request, call) : result;
    },
    warm: async (edition) => (await pool(edition)).warm(),
    close: async () => void (await Promise.all([...pools.values()].map((all) => all.close()))),
  };
}

export interface EngineContext {
  readonly engine: Engine;
  readonly signal: AbortSignal;
  /** Milliseconds allowed for each call. */
  readonly timeout?: number;
}

/** The typed face of an operation that the bridge registers under `name`. Throws `CueError`. */
export function defineOperation<Request, Response>(name: string) {
  return async (request: Request, context: EngineContext, workspace?: Workspace) => {
    const file = (request as { file?: string }).file;
    const doing = `evaluating ${file ?? "CUE"}`;
    const limit = { signal: context.signal, ms: context.timeout ?? Infinity, doing };
    const response = await withTimeout(limit, (signal) =>
      context.engine.call(name, request, { signal, workspace }),
    );
    if (!nestsDeeperThan(response, limits.resultNesting)) return response as Response;
    throw limitError(
      `the result of ${doing} is nested deeper than`,
      `${limits.resultNesting} levels`,
      "look for a value that is built from itself",
    );
  };
}
