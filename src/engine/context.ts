import type { Context } from "../base/context.js";
import type { Transfer } from "../base/net/transfer.js";
import type { Engine } from "./types.js";

/** What fetching and rendering a source needs. */
export interface RenderContext<Event = never> extends Context<Event> {
  readonly engine: Engine;
  /** Milliseconds allowed for each pull and each evaluation. */
  readonly timeout: number;
  /** Undefined when caching is off. It may be missing or read-only, which is never an error. */
  readonly cacheDir: string | undefined;
  readonly registryInsecure: boolean;
  readonly onTransfer?: (transfer: Transfer) => void;
}
