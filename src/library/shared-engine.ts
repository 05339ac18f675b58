import { availableParallelism } from "node:os";
import { createEngine } from "../engine/engine.js";
import type { Engine } from "../engine/types.js";

/** Calls that follow each other find the engine warm. After this long, its memory is given back. */
const idleMs = 10_000;

/** By the value of `TIMONI_ENGINE`. */
const shared = new Map<
  string | undefined,
  { engine: Engine; users: number; idle?: NodeJS.Timeout }
>();

/** The engine that all calls share. Neither it nor its timer keeps the process alive. */
export function borrowEngine(backend?: string): { engine: Engine; release(): void } {
  // With a single worker, one endless evaluation would hold up every other call.
  const workers = Math.min(Math.max(availableParallelism(), 2), 8);
  const loan = shared.get(backend) ?? { engine: createEngine({ workers, backend }), users: 0 };
  shared.set(backend, loan);
  loan.users++;
  clearTimeout(loan.idle);
  const close = () => {
    shared.delete(backend);
    void loan.engine.close();
  };
  return {
    engine: loan.engine,
    release() {
      if (--loan.users === 0) loan.idle = setTimeout(close, idleMs).unref();
    },
  };
}
