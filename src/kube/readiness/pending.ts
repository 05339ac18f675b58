import { setMaxListeners } from "node:events";
import { type ObjectRef, refKey } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import type { Readiness } from "./status.js";

export interface ObjectState extends Readiness {
  ref: ObjectRef;
}

export interface WaitOptions {
  signal: AbortSignal;
  /** Milliseconds. */
  timeout: number;
  /** Called with what is still awaited, whenever that changes. Not called if nothing is. */
  onPending?: (pending: readonly ObjectState[]) => void;
}

export function isDeadline(reason: unknown): boolean {
  return reason instanceof UserError && reason.code === "TIMEOUT";
}

/** Changes within this time reach `onPending` as one. */
const reportInterval = 50;

/** What one wait still awaits, and the tasks that work on it. */
export class Pending {
  /** Aborts when the wait has ended. */
  readonly signal: AbortSignal;
  private readonly ended = new AbortController();
  private readonly states = new Map<string, ObjectState>();
  private reporting = false;
  private reported = "";

  constructor(private readonly options: WaitOptions) {
    this.signal = this.ended.signal;
    setMaxListeners(0, this.signal);
  }

  list(): ObjectState[] {
    return [...this.states.values()];
  }

  has(ref: ObjectRef): boolean {
    return this.states.has(refKey(ref));
  }

  set(ref: ObjectRef, { status, message }: Readiness): void {
    if (this.signal.aborted) return;
    this.states.set(refKey(ref), { ref, status, message });
    this.report();
  }

  delete(ref: ObjectRef): void {
    if (this.signal.aborted || !this.states.delete(refKey(ref))) return;
    if (this.states.size === 0) this.end("done");
    else this.report();
  }

  end(outcome: "done" | "failed" | "timeout"): void {
    this.ended.abort(outcome);
  }

  /** Runs a task beside the others. Its failure is the wait's. */
  run(task: Promise<unknown>): void {
    task.catch((error: unknown) => this.ended.abort(error));
  }

  /** Calls `act` after a time, unless the wait has ended. */
  after(ms: number, act: () => void): void {
    this.run(sleep(ms, this.signal).then(act));
  }

  /** Calls `start` and waits for the end. The run's own deadline counts as a timeout too. */
  async outcome(start: () => void): Promise<"done" | "failed" | "timeout"> {
    const { signal, timeout } = this.options;
    const stop = () => this.ended.abort(isDeadline(signal.reason) ? "timeout" : signal.reason);
    if (this.states.size === 0) this.end("done");
    if (signal.aborted) stop();
    if (!this.signal.aborted) {
      const ended = new Promise((resolve) => this.signal.addEventListener("abort", resolve));
      signal.addEventListener("abort", stop);
      this.after(timeout, () => this.end("timeout"));
      start();
      await ended;
      signal.removeEventListener("abort", stop);
    }
    const reason: unknown = this.signal.reason;
    if (reason === "done" || reason === "failed" || reason === "timeout") return reason;
    throw reason;
  }

  private report(): void {
    if (this.reporting || !this.options.onPending) return;
    this.reporting = true;
    this.after(this.reported ? reportInterval : 0, () => {
      this.reporting = false;
      const summary = JSON.stringify(this.list());
      if (summary !== this.reported) this.options.onPending?.(this.list());
      this.reported = summary;
    });
  }
}
