import { notice } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import { formatDuration, parseRetryAfter, sleep } from "../../base/time.js";
import type { RegistryContext } from "./context.js";
import { RegistryError } from "./registry-error.js";

/** The first is short, because a kept connection that the server has closed fails once. */
const pausesMs = [100, 1000, 3000];

/** Repeats `attempt` after faults that may pass. The count restarts whenever `progress` grows. */
export async function retrying<T>(
  context: RegistryContext,
  attempt: () => Promise<T>,
  progress: () => number = () => 0,
): Promise<T> {
  for (let failures = 0, furthest = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      const refused = error instanceof RegistryError && error.passing;
      if (!refused && !(error instanceof ConnectionError && error.fault === "broken")) throw error;
      if (progress() > furthest) [failures, furthest] = [0, progress()];
      const pause = pausesMs[failures];
      if (pause === undefined) throw error;
      const asked = refused ? parseRetryAfter(error.retryAfter, Date.now()) : undefined;
      if (asked) announceWait(error, asked, context);
      await sleep(asked ?? pause, context.signal);
    }
  }
}

function announceWait(cause: UserError, ms: number, context: RegistryContext): void {
  const wait = formatDuration(ms);
  if (ms < context.timeout) return context.emit(notice(`waiting ${wait}, as the registry asks`));
  const fix = `the registry asks for a wait of ${wait}: try again then, or raise --timeout`;
  throw new UserError({ code: cause.code, message: cause.message, fix, cause });
}
