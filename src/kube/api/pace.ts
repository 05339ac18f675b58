/** How a request ended. `overloaded` is a timeout or a refusal that fewer requests might avoid. */
export type Ending = "answered" | "overloaded" | "failed";

/** A request's permission to go out. */
export interface Turn {
  /** Call it once. It tells whether other requests shared the server with this one. */
  end(ending: Ending): { crowded: boolean };
}

/** Above this the limit is dropped, since no caller sends more at once. */
const mostLimited = 64;
/** A reply that takes this long, and far longer than the quickest one, has stood in a queue. */
const slowReply = 4000;
/** Slow replies alone never lower the limit below what Go Timoni sends at once. */
const leastWhenSlow = 4;

/**
 * Limits how many requests of one sort are under way. There is no limit until the server or a
 * webhook struggles. A timeout then lowers it to one, a slow reply halves it, and each quick reply
 * raises it by one.
 */
export class Pace {
  /** When a request last succeeded. */
  lastAnswer: number | undefined;
  private limit = Infinity;
  private running = 0;
  private started = 0;
  /** Requests up to this number went out before the last cut, so they say nothing about it. */
  private cutAt = 0;
  private quickest = Infinity;
  private readonly queue = new Set<() => void>();

  constructor(private readonly now = () => performance.now()) {}

  turn(signal: AbortSignal): Promise<Turn> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const leave = () => this.queue.delete(enter) && reject(signal.reason);
      const enter = () => {
        signal.removeEventListener("abort", leave);
        resolve(this.start());
      };
      signal.addEventListener("abort", leave);
      this.queue.add(enter);
      this.admit();
    });
  }

  /** For when going slowly has not helped: the requests that wait then fail together, not in turn. */
  lift(): void {
    this.limit = Infinity;
    this.admit();
  }

  private start(): Turn {
    const [number, since, others] = [++this.started, this.now(), this.running++];
    return {
      end: (ending) => {
        if (ending === "answered") this.answered(number, this.now() - since);
        if (ending === "overloaded") this.cut(number, 1);
        const crowded = others > 0 || this.started > number;
        this.running--;
        this.admit();
        return { crowded };
      },
    };
  }

  private answered(number: number, took: number): void {
    this.lastAnswer = this.now();
    this.quickest = Math.min(this.quickest, took);
    if (took > Math.max(slowReply, 4 * this.quickest)) {
      this.cut(number, Math.max(Math.floor(this.running / 2), leastWhenSlow));
    } else if (number > this.cutAt && took <= Math.max(slowReply / 2, 2 * this.quickest)) {
      this.limit = this.limit < mostLimited ? this.limit + 1 : Infinity;
    }
  }

  private cut(number: number, limit: number): void {
    if (limit >= this.limit || (number <= this.cutAt && limit > 1)) return;
    [this.limit, this.cutAt] = [limit, this.started];
  }

  private admit(): void {
    for (const enter of this.queue) {
      if (this.running >= this.limit) return;
      this.queue.delete(enter);
      enter();
    }
  }
}
