import type { Context } from "../base/context.js";
import type { Transfer } from "../base/net/transfer.js";
import type { Engine } from "../engine/engine.js";

/** What fetching and rendering a module needs. */
export interface ModuleContext<Event = never> extends Context<Event> {
  readonly engine: Engine;
  /** Milliseconds allowed for each pull and each evaluation. */
  readonly timeout: number;
  /** Undefined when caching is off. It may be missing or read-only, which is never an error. */
  readonly cacheDir: string | undefined;
  readonly registryInsecure: boolean;
  /** Runs `cleanup` when the run has ended, however it ended. Last in, first out. */
  readonly defer: (cleanup: () => Promise<void> | void) => void;
  readonly onTransfer?: (transfer: Transfer) => void;
}
