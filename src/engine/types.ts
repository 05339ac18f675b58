import type { BridgeName } from "./bridges.js";
import type { Workspace } from "./workspace.js";

export interface CallOptions {
  signal: AbortSignal;
  /** All that the call can read. Without one it reads nothing. */
  workspace?: Workspace;
  /** By default, the edition of CUE that the workspace needs. */
  bridge?: BridgeName;
}

/** The bridges, in workers that start on demand. Calls may overlap. */
export interface Engine {
  call(operation: string, request: unknown, options: CallOptions): Promise<unknown>;
  /** Starts a worker ahead of the first call. */
  warm(bridge?: BridgeName): Promise<void>;
  close(): Promise<void>;
}

export interface EngineOptions {
  /** Allows V8 flags to be set. They hold for the whole process, so only the command does. */
  tuneProcess?: boolean;
  memoryLimit?: number;
  workers?: number;
}
