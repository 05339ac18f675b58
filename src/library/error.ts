import type { BundleResult, DeleteResult, RunResult } from "./results.js";

/** A position in something that you wrote. `file` may also name an option, a variable or a key. */
export interface Place {
  file: string;
  line?: number;
  column?: number;
}

/** One thing that is wrong: where, what, and the next step. */
export interface Problem {
  message: string;
  at?: Place;
  notes?: readonly string[];
  fix?: string;
}

/** What every call rejects with. Its message is the whole text that the command would print. */
export class TimoniError extends Error {
  /** Stable, such as `INVALID_VALUES` or `TIMEOUT`. */
  readonly code: string;
  /** Where the first fault is. */
  readonly at?: Place;
  readonly fix?: string;
  /** Each fault. There is at least one. */
  readonly problems: readonly Problem[];
  /** How far the run came, if it had begun on the cluster. */
  readonly result?: RunResult | DeleteResult | BundleResult;

  constructor(
    message: string,
    details: Pick<TimoniError, "code" | "at" | "fix" | "problems" | "result"> & { cause?: unknown },
  ) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = details.code;
    this.at = details.at;
    this.fix = details.fix;
    this.problems = details.problems;
    this.result = details.result;
  }
}

TimoniError.prototype.name = "TimoniError";
