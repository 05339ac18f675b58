import { setMaxListeners } from "node:events";
import type { Context } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { withTimeout } from "../base/time.js";
import type { Cluster } from "../kube/api/cluster.js";
import type { InstanceKey } from "./instance.js";

/** How many requests one instance has under way at most. */
export const parallelRequests = 32;

const cleanUpTime = 15_000;

/** In milliseconds. `renew` < `hold` < `expire`. */
export interface LockTimings {
  /** How often the holder renews. */
  renew: number;
  /** For how long after a renewal the holder may write. */
  hold: number;
  /** For how long a contender must see no renewal before it takes the lock. */
  expire: number;
  /** How often a contender looks. */
  poll: number;
}

export interface ReadContext {
  readonly cluster: Cluster;
  readonly signal: AbortSignal;
}

export interface ClusterContext<Event = never> extends Context<Event>, ReadContext {
  /** Milliseconds allowed for each stage and each wait. */
  readonly timeout: number;
  /** The time to record. Nothing is decided by it. */
  readonly now?: () => Date;
  readonly lockTimings?: LockTimings;
}

/** The context of work on one instance. */
export interface StoreContext extends ClusterContext {
  readonly instance: InstanceKey;
}

/** Gives one part of the work a full timeout of its own. */
export function phase<C extends { signal: AbortSignal; timeout: number }, T>(
  context: C,
  doing: string,
  work: (context: C) => Promise<T>,
): Promise<T> {
  // A signal of its own keeps many instances from piling listeners on the caller's.
  return withTimeout(
    { signal: AbortSignal.any([context.signal]), ms: context.timeout, doing },
    (signal) => {
      setMaxListeners(0, signal);
      return work({ ...context, signal });
    },
  );
}

/** For writes that must be made even after Ctrl-C or a timeout. */
export function cleanUp<C extends ClusterContext, T>(run: C, work: (run: C) => Promise<T>) {
  const { signal } = new AbortController();
  return phase({ ...run, signal, timeout: cleanUpTime }, "writing the record", work);
}

/** For work that the run can do without. It resolves to undefined if that fails. */
export function unlessItFails<T>(
  work: Promise<T>,
  { signal }: Pick<ReadContext, "signal">,
  onFailure?: (error: UserError) => void,
): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (signal.aborted || !(error instanceof UserError)) throw error;
    return void onFailure?.(error);
  });
}
