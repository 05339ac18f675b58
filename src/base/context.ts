import type { Place } from "./errors.js";
import type { RunScope } from "./scope.js";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Something the user should know that does not stop the run. Any layer may emit one. */
export interface Notice {
  type: "notice";
  level: "info" | "warning";
  message: string;
  at?: Place;
  fix?: string;
}

/** What the core is given in place of the process. `Event` is what a layer emits besides notices. */
export interface Context<Event = never> {
  /** Relative paths are resolved against this. */
  readonly cwd: string;
  readonly env: Environment;
  /** Its `reason` is the error to throw. */
  readonly signal: AbortSignal;
  readonly scope: RunScope;
  readonly emit: (event: Event | Notice) => void;
}

export function warning(message: string, more: { at?: Place; fix?: string } = {}): Notice {
  return { type: "notice", level: "warning", message, ...more };
}

export function notice(message: string, more: { at?: Place; fix?: string } = {}): Notice {
  return { type: "notice", level: "info", message, ...more };
}
