import { Secrets } from "./secrets.js";

type Cleanup = () => Promise<void> | void;

/** The state of one run: a command, or a call of the library. Copies of a context share it. */
export class RunScope {
  readonly #shared = new Map<() => unknown, unknown>();
  readonly #cleanups: Cleanup[] = [];
  #closed = false;

  constructor(readonly secrets = new Secrets()) {}

  /** The run's one result of `create`, such as a cache. Pass the same function each time. */
  shared<T>(create: () => T): T {
    if (!this.#shared.has(create)) this.#shared.set(create, create());
    return this.#shared.get(create) as T;
  }

  /** Runs `cleanup` when the run ends, however it ends. Last in, first out. */
  defer(cleanup: Cleanup): void {
    // A connection that was still being made when the run failed arrives late.
    if (this.#closed) void cleanup();
    else this.#cleanups.unshift(cleanup);
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const cleanup of this.#cleanups.splice(0)) await cleanup();
  }
}
