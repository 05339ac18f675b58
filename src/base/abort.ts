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
