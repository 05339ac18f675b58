import { withTimeout } from "../base/time.js";
import type { ReadContext } from "./source.js";

/** Runs `work` with a context whose signal also aborts at the timeout. */
export function withinTimeout<T>(
  context: ReadContext,
  doing: string,
  work: (context: ReadContext) => Promise<T>,
): Promise<T> {
  const limit = { signal: context.signal, ms: context.timeout ?? Infinity, doing };
  return withTimeout(limit, (signal) => work({ ...context, signal }));
}
