import type { Place } from "./error.js";
import type { HookResult, ObjectChange, ObjectState } from "./results.js";

/** Later releases may add types. */
export type TimoniEvent = {
  bundle?: string;
  /** Absent unless a runtime declares clusters. */
  cluster?: string;
  instance?: string;
} & (
  | { type: "notice"; level: "info" | "warning"; message: string; at?: Place; fix?: string }
  | { type: "started"; operation: "install" | "upgrade" | "rollback" | "delete"; dryRun: boolean }
  /** Another run has the instance's lock, or an output has no value yet. */
  | { type: "blocked"; reason: string }
  | { type: "set-started" | "set-ready"; set: string }
  | { type: "hook"; hook: HookResult }
  | { type: "change"; object: ObjectChange; dryRun: boolean }
  /** `objects` are those still awaited. */
  | { type: "waiting"; until: "ready" | "deleted"; objects: ObjectState[] }
  /** One of a bundle's instances. */
  | { type: "failed" | "skipped"; reason: string }
);
