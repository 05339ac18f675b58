import { nestsDeeperThan } from "../base/data/json.js";
import { limitError, limits } from "../base/limits.js";
import { withTimeout } from "../base/time.js";
import type { BridgeName } from "./bridges.js";
import type { Pool } from "./pool.js";
import type { Engine, EngineOptions } from "./types.js";
import type { Workspace } from "./workspace.js";

export function createEngine(options: EngineOptions = {}): Engine {
  const pools = new Map<BridgeName, Pool>();
  const pool = async (bridge: BridgeName = "classic") => {
    const { Pool } = await import("./pool.js");
    const workers = pools.get(bridge) ?? new Pool(bridge, options);
    pools.set(bridge, workers);
    return workers;
  };
  return {
    async call(operation, request, call) {
      const workers = await pool(call.bridge ?? call.workspace?.edition);
      const result = await workers.call(operation, request, call);
      // JSON has no undefined, so it can stand for "ask the current edition".
      return result === undefined ? (await pool("current")).call(operation, request, call) : result;
    },
    // A failure to start is reported by the call that follows.
    warm: (bridge) =>
      pool(bridge)
        .then((workers) => workers.warm())
        .catch(() => undefined),
    probe: async (bridge, signal) => (await pool(bridge)).probe(signal),
    close: async () => void (await Promise.all([...pools.values()].map((all) => all.close()))),
  };
}

export interface EngineContext {
  readonly engine: Engine;
  readonly signal: AbortSignal;
  /** Milliseconds allowed for each call. */
  readonly timeout?: number;
}

interface OperationOptions<Request> {
  /** By default, the edition of CUE that the workspace needs. */
  bridge?: BridgeName;
  /** What a timeout says was going on, such as "rendering ./chart". */
  describe?: (request: Request) => string;
}

/** A typed function for the operation that a bridge registers under `name`. Throws `CueError`. */
export function defineOperation<Request, Response>(
  name: string,
  { bridge, describe }: OperationOptions<Request> = {},
) {
  return async (request: Request, context: EngineContext, workspace?: Workspace) => {
    const file = (request as { file?: string }).file;
    const doing = describe?.(request) ?? `evaluating ${file ?? "CUE"}`;
    const limit = { signal: context.signal, ms: context.timeout ?? Infinity, doing };
    const response = await withTimeout(limit, (signal) =>
      context.engine.call(name, request, { signal, workspace, bridge }),
    );
    if (!nestsDeeperThan(response, limits.resultNesting)) return response as Response;
    throw limitError(
      `the result of ${doing} is nested deeper than`,
      `${limits.resultNesting} levels`,
      "look for a value that is built from itself",
    );
  };
}
