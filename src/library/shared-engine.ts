import { availableParallelism } from "node:os";
import { createEngine } from "../engine/engine.js";
import type { Engine } from "../engine/types.js";

/** Calls that follow each other find the engine warm. After this long, its memory is given back. */
const idleMs = 10_000;

let shared: { engine: Engine; users: number; idle?: NodeJS.Timeout } | undefined;

/** The engine that all calls share. Neither it nor its timer keeps the process alive. */
export function borrowEngine(): { engine: Engine; release(): void } {
  // With a single worker, one endless evaluation would hold up every other call.
  const workers = Math.min(Math.max(availableParallelism(), 2), 8);
  const backend = process.env.TIMONI_ENGINE;
  const loan = (shared ??= { engine: createEngine({ workers, backend }), users: 0 });
  loan.users++;
  clearTimeout(loan.idle);
  const close = () => {
    shared = undefined;
    void loan.engine.close();
  };
  return {
    engine: loan.engine,
    release() {
      if (--loan.users === 0) loan.idle = setTimeout(close, idleMs).unref();
    },
  };
}
