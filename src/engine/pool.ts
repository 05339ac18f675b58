import { availableParallelism } from "node:os";
import { parseJson, stringifyJson } from "../base/data/json.js";
import { errorMessage, UserError } from "../base/errors.js";
import { formatBytes, limitError, limits } from "../base/limits.js";
import { type BackendLoader, backendsFor, startError } from "./backends.js";
import { type BridgeName, bridges } from "./bridges.js";
import { CueError, type Failure } from "./diagnostics.js";
import type { Backend, Runner, RunnerEvent, RunnerRequest } from "./runner.js";
import type { BackendInUse, CallOptions, EngineOptions } from "./types.js";

interface BridgeReply {
  result: unknown;
  failure?: Failure;
  panic?: string;
  stack?: string;
  needsCurrent?: boolean;
}

interface Job extends RunnerRequest {
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

interface Slot {
  runner: Runner;
  backend: Backend;
  job?: Job;
}

/** A second runner costs a start-up, so it is added only for work that has waited this long. */
const patienceMs = 50;

/** Runs a bridge's calls on a few runners. One that is aborted or breaks is replaced when needed. */
export class Pool {
  private readonly slots = new Set<Slot>();
  private readonly queue: Job[] = [];
  /** The back ends that have not been tried yet. */
  private readonly spares: BackendLoader[];
  /** Undefined while it loads. */
  private backend: Backend | undefined;
  private loading: Promise<void> | undefined;
  private fallbackReason: string | undefined;
  private growing: NodeJS.Timeout | undefined;

  constructor(
    private readonly bridge: BridgeName,
    private readonly options: EngineOptions,
  ) {
    this.spares = backendsFor(bridge, options);
    this.loadNextBackend();
  }

  async warm(): Promise<void> {
    await this.loading;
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

  /** Makes a call that does nothing, to see which back end answers. */
  async probe(signal: AbortSignal): Promise<BackendInUse> {
    await this.call("ping", {}, { signal });
    return { name: this.backend?.name ?? "wasm", fallbackReason: this.fallbackReason };
  }

  async close(): Promise<void> {
    clearTimeout(this.growing);
    this.growing = undefined;
    const message = `the ${bridges[this.bridge].language} engine was closed`;
    const closed = new UserError({ code: "INTERRUPTED", message });
    for (const job of this.queue.splice(0)) job.reject(closed);
    await Promise.all([...this.slots].map((slot) => this.discard(slot, closed)));
  }

  private loadNextBackend(): void {
    const load = this.spares.shift();
    this.backend = undefined;
    this.loading = load?.().then((backend) => {
      this.backend = backend;
      this.dispatch();
    });
  }

  private dispatch(): void {
    if (this.queue.length > 0 && this.slots.size === 0) this.start();
    for (const slot of this.slots) {
      if (slot.job) continue;
      slot.job = this.queue.shift();
      slot.runner.keepAlive(slot.job !== undefined);
      if (slot.job) slot.runner.send({ message: slot.job.message, workspace: slot.job.workspace });
    }
    if (this.queue.length === 0 || !this.backend || !this.hasRoom()) return;
    this.growing ??= setTimeout(() => {
      this.growing = undefined;
      if (this.queue.length > 0 && this.hasRoom()) this.start();
      this.dispatch();
    }, patienceMs);
  }

  private hasRoom(): boolean {
    return this.slots.size < (this.options.workers ?? Math.min(availableParallelism(), 8));
  }

  private start(): void {
    const { backend } = this;
    if (!backend) return;
    try {
      const slot: Slot = { backend, runner: backend.start((event) => this.receive(slot, event)) };
      this.slots.add(slot);
    } catch (error) {
      const failure = startError(this.bridge, backend.name, errorMessage(error));
      for (const job of this.queue.splice(0)) job.reject(failure);
    }
  }

  private receive(slot: Slot, event: RunnerEvent): void {
    if (!this.slots.has(slot)) return;
    switch (event.type) {
      case "unusable":
        return this.fallBack(slot, event.reason);
      case "exhausted":
        return void this.discard(slot, this.memoryError());
      case "crashed":
        return void this.discard(slot, this.crashError(event.reason, event.stack));
      case "reply": {
        const answer = parseJson(event.text) as unknown as BridgeReply;
        const { result, failure, panic, stack, needsCurrent } = answer;
        if (panic !== undefined) return void this.discard(slot, this.crashError(panic, stack));
        if (failure) slot.job?.reject(new CueError(failure, slot.job.workspace));
        else slot.job?.resolve(needsCurrent ? undefined : result);
        slot.job = undefined;
        return this.dispatch();
      }
    }
  }

  /** Hands the runner's call to the next back end. If there is none, the call fails. */
  private fallBack(slot: Slot, reason: string): void {
    if (slot.backend === this.backend && this.spares.length > 0) {
      this.fallbackReason = reason;
      this.loadNextBackend();
    }
    if (slot.backend !== this.backend && slot.job) {
      this.queue.unshift(slot.job);
      slot.job = undefined;
    }
    void this.discard(slot, startError(this.bridge, slot.backend.name, reason));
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
    await slot.runner.stop();
  }

  private memoryError(): UserError {
    const { language, memoryFix } = bridges[this.bridge];
    const limit = formatBytes(this.options.memoryLimit ?? limits.engineBytes);
    return limitError(`the ${language} evaluation needs more memory than`, limit, memoryFix);
  }

  private crashError(reason: string, stack?: string): UserError {
    const { language } = bridges[this.bridge];
    return new UserError({
      code: "ENGINE_CRASH",
      message: `the ${language} evaluator crashed: ${reason}`,
      fix: `this is a bug in ${language} or in timoni-ts: report it with the module that causes it`,
      cause: stack,
    });
  }
}
