import { closeSync, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { parentPort, workerData } from "node:worker_threads";
import { errorMessage } from "../../base/errors.js";
import { FileView } from "../file-view.js";
import type { RunnerEvent, RunnerRequest } from "../runner.js";
import { MemoryExhausted, Runtime } from "./runtime.js";

export interface WorkerSetup {
  /** With `.wasm` it names the bridge's code, with `.heap` its memory after start-up. */
  base: string;
  /** Without one there is no `.heap`, and Go starts afresh. */
  snapshot: boolean;
  memoryLimit: number;
  tuneProcess: boolean;
  /** Another worker's compiled code, to be shared. */
  module?: WebAssembly.Module;
}

export type WorkerMessage = RunnerEvent | { type: "compiled"; module: WebAssembly.Module };

const setup = workerData as WorkerSetup;
const send = (reply: WorkerMessage) => parentPort?.postMessage(reply);

// Go's functions are huge: checking or optimising them all costs more than a short run gains. The
// flags are set this late because they void the compiled code that Node starts a worker with.
if (setup.tuneProcess && !setup.module) {
  // From V8 13 on, --liftoff-only implies nothing when set at run time, so each flag is named.
  // Flags that change the code itself are not safe here: --no-wasm-inlining crashes Node 26.
  setFlagsFromString("--wasm-lazy-validation --no-wasm-tier-up --no-wasm-dynamic-tiering");
}

const module = setup.module ?? new WebAssembly.Module(readFileSync(`${setup.base}.wasm`));
if (!setup.module) send({ type: "compiled", module });
const runtime = new Runtime(module, setup.memoryLimit);
if (setup.snapshot) {
  const heap = openSync(`${setup.base}.heap`, "r");
  for (let done = 0, { size } = fstatSync(heap); done < size;) {
    done += readSync(heap, runtime.memory, done, size - done, done) || size;
  }
  closeSync(heap);
} else runtime.boot();

parentPort?.on("message", ({ message, workspace }: RunnerRequest) => {
  try {
    send({ type: "reply", text: runtime.call(message, new FileView(workspace)) });
  } catch (error) {
    const tooDeep = error instanceof RangeError && error.message.includes("call stack");
    if (tooDeep || error instanceof MemoryExhausted) send({ type: "exhausted" });
    else send({ type: "crashed", reason: errorMessage(error) });
  }
});
