export type Status = "Current" | "InProgress" | "Failed" | "Terminating" | "NotFound" | "Unknown";

export interface Readiness {
  status: Status;
  message: string;
  /** The time at which the verdict changes even if the object does not. */
  expires?: number;
  /** It counts as Current only because it is held back by design, so that a wait would never end. */
  held?: true;
  /** For how many milliseconds a failure must last to count, where that is longer than usual. */
  patience?: number;
  /** What to do about it, where the usual advice is no help. */
  fix?: string;
}

export const current = (message: string): Readiness => ({ status: "Current", message });
export const held = (message: string): Readiness => ({ ...current(message), held: true });
export const inProgress = (message: string): Readiness => ({ status: "InProgress", message });
export const failed = (message: string): Readiness => ({ status: "Failed", message });
