import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { errorMessage } from "../../base/errors.js";
import { shippedPath } from "../../base/package.js";
import { type BridgeName, bridges } from "../bridges.js";
import type { Backend } from "../runner.js";
import { precompile } from "./precompile.js";
import type { WorkerMessage, WorkerSetup } from "./worker.js";

/** Runs a bridge's WebAssembly in worker threads, which share its compiled code. */
export function wasmBackend(
  bridge: BridgeName,
  { memoryLimit, tuneProcess }: Pick<WorkerSetup, "memoryLimit" | "tuneProcess">,
): Backend {
  const base = shippedPath("dist", "engine", bridge);
  const { snapshot } = bridges[bridge];
  let module: WebAssembly.Module | undefined;
  return {
    name: "wasm",
    start(listen) {
      const workerData: WorkerSetup = { base, snapshot, memoryLimit, module, tuneProcess };
      const worker = new Worker(shippedPath("dist", "engine", "worker.cjs"), {
        workerData,
        env: {},
        execArgv: [],
        // Go's calls nest on this stack, and CUE's evaluator recurses deeply.
        resourceLimits: { stackSizeMb: 200 },
      });
      let beforeFirstReply = true;
      worker.on("message", (message: WorkerMessage) => {
        if (message.type !== "compiled") {
          beforeFirstReply = false;
          return listen(message);
        }
        module = message.module;
        if (!tuneProcess || availableParallelism() === 1) return;
        // It only saves time, and can fail where there is no address space for a second instance.
        precompile(module, () => beforeFirstReply).catch(() => undefined);
      });
      worker.on("error", (error) => listen({ type: "unusable", reason: errorMessage(error) }));
      worker.unref();
      return {
        send: (request) => worker.postMessage(request),
        keepAlive: (keep) => (keep ? worker.ref() : worker.unref()),
        async stop() {
          beforeFirstReply = false;
          await worker.terminate();
        },
      };
    },
  };
}
