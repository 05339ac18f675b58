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
  /** Starts a bridge, and says which back end runs it. */
  probe(bridge: BridgeName, signal: AbortSignal): Promise<BackendInUse>;
  close(): Promise<void>;
}

export interface BackendInUse {
  name: "native" | "wasm";
  /** Why a native program that is installed is not used. */
  fallbackReason?: string;
}

export interface EngineOptions {
  /** The value of `TIMONI_ENGINE`. Without one, a native program is used if it works. */
  backend?: string;
  /** Where the native programs are, if not in this installation. */
  nativeDir?: string;
  /** Allows V8 flags to be set. They hold for the whole process, so only the command does. */
  tuneProcess?: boolean;
  memoryLimit?: number;
  workers?: number;
}
