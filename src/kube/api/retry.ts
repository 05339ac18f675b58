import { type Context, notice } from "../../base/context.js";
import { errorCode } from "../../base/errors.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import { formatDuration } from "../../base/time.js";
import { ApiError, failedWebhook } from "./errors.js";
import { BrokenError } from "./transport.js";

/** What one request has been through. */
export interface Attempts {
  /** Whether doing it twice is harmless. */
  readonly repeatable: boolean;
  /** Retries so far, by cause. */
  counts: Map<string, number>;
  /** The caller repeats the request by itself, so no webhook is waited for. */
  readonly heartbeat?: boolean;
  readonly unawaited?: (webhook: string) => boolean;
  /** Whether the last try competed with others of ours. */
  crowded?: boolean;
  /** When a request of the same sort last succeeded. */
  lastAnswer?: number;
}

const mostQuickTries = 5;
const mostThrottledTries = 10;
const longestRetryAfter = 60_000;
/** A server that has just started refuses users until it has loaded its RBAC rules. */
const warmUp = 10_000;

/** Refusals that happen before anything is stored and pass by themselves. */
const passing = /status unknown for quota|not yet ready to handle request/;
/** Writes that are counted against one quota at the same time. OpenShift has cluster-wide ones. */
const quotaConflict = /Operation cannot be fulfilled on (cluster)?resourcequotas/;
const timedOut = /deadline exceeded|timeout|timed out/i;
const fillingCache = "storage is (re)initializing";
const storageHiccup = /etcdserver: (leader changed|request timed out|no leader)/;

/** Whether a request that ended in `error` may have taken effect all the same. */
export function isAmbiguous(error: unknown): boolean {
  if (error instanceof BrokenError) return !error.unprocessed;
  return error instanceof ApiError && (error.status > 501 || storageHiccup.test(error.message));
}

/** Whether sending fewer requests at once might have avoided `error`. */
export function isOverload(error: unknown): boolean {
  if (!(error instanceof ApiError) || error.message === fillingCache) return false;
  const { status, message } = error;
  if (status === 429 || status === 504 || quotaConflict.test(message)) return true;
  // A webhook's address has `?timeout=10s` in it.
  const cause = message.replace(/\?timeout=/g, "");
  if (failedWebhook(error)) return timedOut.test(cause) || /too many requests/.test(cause);
  return status >= 500 && (error.retryAfter !== undefined || timedOut.test(cause));
}

/** Decides which failures are worth another try. Time spent on an outage counts for all requests. */
export class RetryPolicy {
  private answered = false;
  private downSince?: number;
  private backSince = -Infinity;
  private readonly webhooks = new Map<string, { first: number; last: number }>();

  constructor(
    private readonly server: string,
    private readonly emit: Context["emit"],
    private readonly patience = 60_000,
  ) {}

  /** The API server itself, and not a gateway, has replied. */
  reached(): void {
    if (this.downSince !== undefined) this.backSince = performance.now();
    this.answered = true;
    this.downSince = undefined;
  }

  /** Milliseconds to wait before the next try, or undefined to give up. */
  delay(error: unknown, attempts: Attempts): number | undefined {
    const count = (cause: string) => {
      const earlier = attempts.counts.get(cause) ?? 0;
      // A try that failed because of our own load does not count: the next runs beside fewer requests.
      if (!attempts.crowded || !isOverload(error)) attempts.counts.set(cause, earlier + 1);
      return earlier;
    };
    const backOff = (tries: number) => Math.min(20 * 2 ** tries, 1000);
    const quickly = () => {
      const tries = count("quick");
      return tries < mostQuickTries ? backOff(tries) : undefined;
    };
    const throughOutage = () => (this.endures() ? backOff(count("outage")) : undefined);

    if (error instanceof ConnectionError) {
      if (error.fault !== "unreachable" && error.fault !== "broken") return undefined;
      // A server that has never answered is more likely a wrong address than a restart.
      if (this.answered) return throughOutage();
      return errorCode(error.cause) === "ECONNRESET" ? quickly() : undefined;
    }
    if (
      error instanceof ApiError &&
      (error.status === 429 || (error.status >= 500 && error.retryAfter !== undefined))
    ) {
      // The cache of a new kind fills in far less than the second that the server asks for.
      if (error.message === fillingCache && count("cache") < 8) return 50;
      const tries = count("throttled");
      if (tries >= mostThrottledTries || (isAmbiguous(error) && !attempts.repeatable))
        return undefined;
      return Math.min(error.retryAfter ?? backOff(tries + 2), longestRetryAfter);
    }
    if (isAmbiguous(error) && !attempts.repeatable) return undefined;
    if (error instanceof BrokenError) return quickly();
    if (!(error instanceof ApiError)) return undefined;
    if (error.fromGateway && this.answered) return throughOutage();
    const webhook = failedWebhook(error);
    if (webhook) {
      if (attempts.heartbeat || attempts.unawaited?.(webhook)) return undefined;
      const waits = this.awaits(webhook, isOverload(error), attempts);
      return waits ? backOff(count("webhook") + 2) : undefined;
    }
    const passes = passing.test(error.message) || quotaConflict.test(error.message);
    if (isAmbiguous(error) || passes) return quickly();
    const warming = performance.now() - this.backSince < warmUp;
    return warming && [401, 403].includes(error.status) ? backOff(count("warming") + 2) : undefined;
  }

  private endures(): boolean {
    if (this.downSince === undefined) {
      this.downSince = performance.now();
      this.emit(
        notice(
          `${this.server} is not answering; trying again for up to ${formatDuration(this.patience)}`,
        ),
      );
    }
    return performance.now() - this.downSince < this.patience;
  }

  private awaits(webhook: string, overloaded: boolean, { lastAnswer }: Attempts): boolean {
    // A webhook that has answered before is alive, and has our earlier requests to work off.
    const busy = overloaded && lastAnswer !== undefined;
    const [now, limit] = [performance.now(), busy ? this.patience * 2 : this.patience / 2];
    const known = this.webhooks.get(webhook);
    const first = known && now - known.last < this.patience ? known.first : now;
    this.webhooks.set(webhook, { first, last: now });
    if (first === now)
      this.emit(
        notice(`waiting up to ${formatDuration(limit)} for the webhook ${webhook} to answer`),
      );
    return now - Math.max(first, lastAnswer ?? first) < limit;
  }
}
