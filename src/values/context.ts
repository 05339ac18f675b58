import type { Context } from "../base/context.js";
import { withTimeout } from "../base/time.js";

export interface ValuesContext extends Context {
  /** Milliseconds allowed for each store and program. */
  readonly timeout?: number;
}

/** Runs `work` with a context whose signal also aborts at the timeout. */
export function withinTimeout<T>(
  context: ValuesContext,
  doing: string,
  work: (context: ValuesContext) => Promise<T>,
): Promise<T> {
  const limit = { signal: context.signal, ms: context.timeout ?? Infinity, doing };
  return withTimeout(limit, (signal) => work({ ...context, signal }));
}
