import type { Workspace } from "./workspace.js";

/** One running copy of a bridge: a thread of WebAssembly, or a native process. */
export interface Runner {
  /** Starts a call. There is one at a time, and it ends with one event. */
  send(request: RunnerRequest): void;
  /** Whether it keeps this process from exiting. At first it does not. */
  keepAlive(keep: boolean): void;
  stop(): Promise<void>;
}

export interface RunnerRequest {
  /** The operation's name, a line feed, and the request as JSON. */
  message: string;
  workspace?: Workspace;
}

/** After any event but a reply, the runner must be stopped. */
export type RunnerEvent =
  | { type: "reply"; text: string }
  | { type: "exhausted" }
  | { type: "crashed"; reason: string; stack?: string }
  /** It could not start, and has seen no call. */
  | { type: "unusable"; reason: string };

export interface Backend {
  name: "native" | "wasm";
  /** Events come later, never during this call. */
  start(listen: (event: RunnerEvent) => void): Runner;
}

/** Whether Go's crash output says that it ran out of heap or stack. */
export function ranOutOfMemory(stderr: string): boolean {
  return /out of memory|cannot allocate memory|stack overflow|stack exceeds/.test(stderr);
}
