import { setMaxListeners } from "node:events";
import { withTimeout } from "../base/time.js";
import type { InstanceContext, InstanceKey } from "../deploy/types.js";
import type { RequestOptions } from "../kube/api/cluster.js";

/** How many requests one instance has under way at most. */
export const parallelRequests = 32;

const cleanUpTime = 15_000;
const gracePeriod = 5000;

/** The instance's lock, as the run that holds it sees it. */
export interface HeldLock {
  readonly holder: { id: string };
  /** Aborts once another run is known to have the lock. */
  readonly lost: AbortSignal;
  guard<T>(signal: AbortSignal, request: (signal: AbortSignal) => Promise<T>): Promise<T>;
  /** False once the run goes on without it. */
  readonly stored: boolean;
  /** Lets go, and lets the run write without it. */
  giveUp(): Promise<void>;
}

/** Room in a quota of Secrets, at the cost of locks and history. */
export interface SecretRoom {
  /** Repeats a request that such a quota refuses, if room can be made. */
  around<T>(request: () => Promise<T>): Promise<T>;
  /** For a preview: whether a real run would get past this refusal. */
  canBeMade(refusal: unknown): Promise<boolean>;
}

/** The context of one command on one instance. */
export interface InstanceRun extends InstanceContext {
  readonly instance: InstanceKey;
  /** A preview has none. */
  readonly lock?: HeldLock;
  /** Only an apply or a rollback has it. */
  readonly room?: SecretRoom;
  /** `RunOptions.failFast`, for every wait of the run. */
  readonly failFast?: boolean;
}

/** Every write goes through here, so that none is made without the lock. */
export function write<T>(
  run: InstanceRun,
  request: (options: RequestOptions) => Promise<T>,
): Promise<T> {
  const { lock, signal } = run;
  return withRoom(run, () =>
    lock ? lock.guard(signal, (signal) => request({ signal })) : request({ signal }),
  );
}

/** A preview only asks, so it makes no room. */
export function withRoom<T>({ lock, room }: InstanceRun, request: () => Promise<T>): Promise<T> {
  return lock && room ? room.around(request) : request();
}

/** Gives `work` a few seconds more after Ctrl-C, for two writes that belong together. */
export async function withGracePeriod<T>(
  run: InstanceRun,
  work: (run: InstanceRun) => Promise<T>,
): Promise<T> {
  run.signal.throwIfAborted();
  const late = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const follow = () => (timer = setTimeout(() => late.abort(run.signal.reason), gracePeriod));
  run.signal.addEventListener("abort", follow, { once: true });
  try {
    return await work({ ...run, signal: late.signal });
  } finally {
    clearTimeout(timer);
    run.signal.removeEventListener("abort", follow);
  }
}

/** For writes that must be made even after Ctrl-C or a timeout. */
export function cleanUp<T>(run: InstanceRun, work: (run: InstanceRun) => Promise<T>): Promise<T> {
  const { signal } = new AbortController();
  return phase({ ...run, signal, timeout: cleanUpTime }, "writing the record", work);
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
