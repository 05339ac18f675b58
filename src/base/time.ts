import { UserError } from "./errors.js";

const units: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  μs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
};

/** Timers overflow past this and fire at once. */
const longestTimer = 2 ** 31 - 1;

/** Milliseconds of a Go duration such as `1h30m`, or undefined if it is none. */
export function parseDuration(text: string): number | undefined {
  const body = text.replace(/^[-+]/, "");
  if (body === "0") return 0;
  const parts = [...body.matchAll(/(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|μs|ms|s|m|h)/gy)];
  if (parts.length === 0 || parts.map(([whole]) => whole).join("") !== body) return undefined;
  const total = parts.reduce((sum, [, n, unit]) => sum + Number(n) * (units[unit ?? ""] ?? 0), 0);
  return text.startsWith("-") ? -total : total;
}

/** As Go prints it, to the second from one second up: `250ms`, `45s`, `1m5s`. */
export function formatDuration(ms: number): string {
  if (ms > 0 && ms < 1000) return `${Math.ceil(ms)}ms`;
  const total = Math.round(ms / 1000);
  const [h, m, s] = [Math.floor(total / 3600), Math.floor(total / 60) % 60, total % 60];
  return h ? `${h}h${m}m${s}s` : m ? `${m}m${s}s` : `${s}s`;
}

/** Runs `work` under a signal that also aborts after `ms`, with `timed out after 5m0s DOING`. */
export async function withTimeout<T>(
  { signal, ms, doing }: { signal: AbortSignal; ms: number; doing: string },
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const controller = new AbortController();
  const follow = () => controller.abort(signal.reason);
  const expire = () => {
    const message = `timed out after ${formatDuration(ms)} ${doing}`;
    controller.abort(new UserError({ code: "TIMEOUT", message, fix: "raise --timeout" }));
  };
  signal.addEventListener("abort", follow, { once: true });
  const timer = setTimeout(expire, Math.min(Math.max(ms, 0), longestTimer));
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", follow);
  }
}

/** Resolves after `ms`, or rejects with the signal's reason. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(signal.reason);
    const abort = () => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const wake = () => {
      signal?.removeEventListener("abort", abort);
      resolve();
    };
    const timer = setTimeout(wake, Math.min(ms, longestTimer));
    signal?.addEventListener("abort", abort, { once: true });
  });
}

/** Milliseconds that a `Retry-After` asks for. It is a count of seconds or a date. */
export function parseRetryAfter(text: string | undefined, now: number): number | undefined {
  if (!text) return undefined;
  const ms = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - now;
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}
