import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { parseJson, stringifyJson } from "../../base/data/json.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import { shippedPath } from "../../base/package.js";
import { type BridgeName, bridges } from "../bridges.js";
import { CueError, type Failure } from "../diagnostics.js";
import type { CallOptions, EngineOptions } from "../types.js";
import { precompile } from "./precompile.js";
import type { WorkerReply, WorkerRequest, WorkerSetup } from "./worker.js";

interface BridgeReply {
  result: unknown;
  failure?: Failure;
  panic?: string;
  stack?: string;
  needsCurrent?: boolean;
}

interface Job extends WorkerRequest {
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

interface Slot {
  worker: Worker;
  job?: Job;
}

/** A second worker costs a start-up, so it is added only for work that has waited this long. */
const patienceMs = 50;

/** Runs calls on a few workers. One that is aborted or breaks is discarded, and later replaced. */
export class WorkerPool {
  private readonly slots = new Set<Slot>();
  private readonly queue: Job[] = [];
  private readonly size: number;
  private readonly memoryLimit: number;
  private readonly tuneProcess: boolean;
  private module: WebAssembly.Module | undefined;
  private answered = false;
  private growing: NodeJS.Timeout | undefined;

  constructor(
    private readonly bridge: BridgeName,
    { tuneProcess, memoryLimit, workers }: EngineOptions,
  ) {
    this.size = workers ?? Math.min(availableParallelism(), 8);
    this.memoryLimit = memoryLimit ?? limits.engineBytes;
    this.tuneProcess = tuneProcess ?? false;
  }

  private get language(): string {
    return bridges[this.bridge].language;
  }

  warm(): void {
    if (this.slots.size === 0) this.start();
  }

  /** Resolves to undefined if the call needs the current edition and this is the classic one. */
  async call(operation: string, request: unknown, { signal, workspace }: CallOptions) {
    signal.throwIfAborted();
    const message = `${operation}\n${stringifyJson(request)}`;
    let abort = () => {};
    try {
      return await new Promise<unknown>((resolve, reject) => {
        const job = { message, workspace, resolve, reject };
        abort = () => this.cancel(job, signal.reason);
        signal.addEventListener("abort", abort);
        this.queue.push(job);
        this.dispatch();
      });
    } finally {
      signal.removeEventListener("abort", abort);
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.growing);
    this.growing = undefined;
    const closed = new UserError({
      code: "INTERRUPTED",
      message: `the ${this.language} engine was closed`,
    });
    for (const job of this.queue.splice(0)) job.reject(closed);
    await Promise.all([...this.slots].map((slot) => this.discard(slot, closed)));
  }

  private dispatch(): void {
    if (this.queue.length > 0) this.warm();
    for (const slot of this.slots) {
      if (slot.job) continue;
      slot.job = this.queue.shift();
      if (!slot.job) {
        slot.worker.unref();
        continue;
      }
      const { message, workspace } = slot.job;
      slot.worker.ref();
      slot.worker.postMessage({ message, workspace } satisfies WorkerRequest);
    }
    if (this.queue.length === 0 || this.slots.size >= this.size) return;
    this.growing ??= setTimeout(() => {
      this.growing = undefined;
      if (this.queue.length > 0 && this.slots.size < this.size) this.start();
      this.dispatch();
    }, patienceMs);
  }

  private start(): void {
    const base = shippedPath("dist", "engine", this.bridge);
    const { memoryLimit, module, tuneProcess } = this;
    const workerData: WorkerSetup = {
      base,
      snapshot: bridges[this.bridge].snapshot,
      memoryLimit,
      module,
      tuneProcess,
    };
    const worker = new Worker(shippedPath("dist", "engine", "worker.cjs"), {
      workerData,
      env: {},
      execArgv: [],
      // Go's calls nest on this stack, and CUE's evaluator recurses deeply.
      resourceLimits: { stackSizeMb: 200 },
    });
    const slot: Slot = { worker };
    this.slots.add(slot);
    worker.on("message", (reply: WorkerReply) => this.receive(slot, reply));
    worker.on("error", (error) => void this.discard(slot, startError(this.language, error)));
    worker.unref();
  }

  private receive(slot: Slot, reply: WorkerReply): void {
    switch (reply.type) {
      case "compiled":
        this.module = reply.module;
        if (this.tuneProcess && this.size > 1) {
          const wanted = () => !this.answered && this.slots.size > 0;
          // It only saves time, and can fail where there is no address space for a second instance.
          precompile(reply.module, wanted).catch(() => undefined);
        }
        return;
      case "exhausted":
        return void this.discard(slot, this.memoryError());
      case "crashed":
        return void this.discard(slot, crashError(this.language, reply.reason));
      case "reply": {
        this.answered = true;
        const answer = parseJson(reply.text) as unknown as BridgeReply;
        const { result, failure, panic, stack, needsCurrent } = answer;
        if (panic !== undefined)
          return void this.discard(slot, crashError(this.language, panic, stack));
        if (failure) slot.job?.reject(new CueError(failure, slot.job.workspace));
        else slot.job?.resolve(needsCurrent ? undefined : result);
        slot.job = undefined;
        return this.dispatch();
      }
    }
  }

  private cancel(job: Job, reason: unknown): void {
    const slot = [...this.slots].find((busy) => busy.job === job);
    if (slot) return void this.discard(slot, reason);
    if (this.queue.includes(job)) this.queue.splice(this.queue.indexOf(job), 1);
    job.reject(reason);
  }

  private async discard(slot: Slot, error: unknown): Promise<void> {
    if (!this.slots.delete(slot)) return;
    slot.job?.reject(error);
    slot.job = undefined;
    this.dispatch();
    await slot.worker.terminate();
  }

  private memoryError(): UserError {
    return limitError(
      `the ${this.language} evaluation needs more memory than`,
      formatBytes(this.memoryLimit),
      bridges[this.bridge].memoryFix,
    );
  }
}

function crashError(language: string, reason: string, stack?: string): UserError {
  return new UserError({
    code: "ENGINE_CRASH",
    message: `the ${language} evaluator crashed: ${reason}`,
    fix: `this is a bug in ${language} or in timoni-ts: report it with the module that causes it`,
    cause: stack,
  });
}

function startError(language: string, cause: unknown): UserError {
  return new UserError({
    code: "ENGINE_START",
    message: `cannot start the ${language} engine: ${errorMessage(cause)}`,
    fix: "lift any limit on virtual memory (ulimit -v), or install timoni-ts again",
    cause,
  });
}
