/**
 * Maps with at most `limit` calls under way. After a failure no further call starts, and the
 * earliest item's error is thrown once the running ones have ended, so nothing is left behind.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  const failures: { index: number; error: unknown }[] = [];
  const queue = items.entries();
  const drain = async () => {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      try {
        results[index] = await work(item, index);
      } catch (error) {
        failures.push({ index, error });
      }
    }
  };
  await Promise.all(Array.from({ length: Math.max(1, Math.min(limit, items.length)) }, drain));
  const [first] = failures.sort((a, b) => a.index - b.index);
  if (first) throw first.error;
  return results;
}

/** Calls `make` on first use and keeps its result. */
export function once<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => (made ??= { value: make() }).value;
}

/** Stops waiting when the signal aborts. The work goes on, since others may share it. */
export function unlessAborted<T>(work: Promise<T>, shared: AbortSignal): Promise<T> {
  // A signal of its own keeps many waiters from piling listeners on the caller's.
  const signal = AbortSignal.any([shared]);
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
