export type Status = "Current" | "InProgress" | "Failed" | "Terminating" | "NotFound" | "Unknown";

export interface Readiness {
  status: Status;
  message: string;
  /** The time at which the verdict changes even if the object does not. */
  expires?: number;
}

export const current = (message: string): Readiness => ({ status: "Current", message });
export const inProgress = (message: string): Readiness => ({ status: "InProgress", message });
export const failed = (message: string): Readiness => ({ status: "Failed", message });
