import { type Context, notice } from "../../base/context.js";
import { errorCode } from "../../base/errors.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import { formatDuration } from "../../base/time.js";
import { ApiError } from "./errors.js";
import { BrokenError } from "./transport.js";

/** What one request has been through. */
export interface Attempts {
  /** Whether doing it twice is harmless. */
  readonly repeatable: boolean;
  /** Retries so far, by cause. */
  counts: Map<string, number>;
}

const mostQuickTries = 5;
const mostThrottledTries = 10;
const longestRetryAfter = 60_000;
/** A server that has just started refuses users until it has loaded its RBAC rules. */
const warmUp = 10_000;

const webhookDown =
  /failed calling webhook "([^"]*)".*(connection refused|no endpoints available|service "[^"]*" not found|no route to host|i\/o timeout|deadline exceeded|EOF|connection reset|unknown authority)/s;
/** Refusals that happen before anything is stored and pass by themselves. */
const passing =
  /status unknown for quota|Operation cannot be fulfilled on resourcequotas|not yet ready to handle request/;
const storageHiccup = /etcdserver: (leader changed|request timed out|no leader)/;

/** Whether a request that ended in `error` may have taken effect all the same. */
export function isAmbiguous(error: unknown): boolean {
  if (error instanceof BrokenError) return !error.unprocessed;
  return error instanceof ApiError && (error.status > 501 || storageHiccup.test(error.message));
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
      attempts.counts.set(cause, earlier + 1);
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
      if (error.message === "storage is (re)initializing" && count("cache") < 8) return 50;
      const tries = count("throttled");
      if (tries >= mostThrottledTries || (isAmbiguous(error) && !attempts.repeatable))
        return undefined;
      return Math.min(error.retryAfter ?? backOff(tries + 2), longestRetryAfter);
    }
    if (isAmbiguous(error) && !attempts.repeatable) return undefined;
    if (error instanceof BrokenError) return quickly();
    if (!(error instanceof ApiError)) return undefined;
    if (error.fromGateway && this.answered) return throughOutage();
    const webhook = error.status === 500 ? webhookDown.exec(error.message)?.[1] : undefined;
    if (webhook) return this.awaits(webhook) ? backOff(count("webhook") + 2) : undefined;
    if (isAmbiguous(error) || passing.test(error.message)) return quickly();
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

  private awaits(webhook: string): boolean {
    const [now, limit] = [performance.now(), this.patience / 2];
    const known = this.webhooks.get(webhook);
    const first = known && now - known.last < this.patience ? known.first : now;
    this.webhooks.set(webhook, { first, last: now });
    if (first === now)
      this.emit(
        notice(`waiting up to ${formatDuration(limit)} for the webhook ${webhook} to answer`),
      );
    return now - first < limit;
  }
}
