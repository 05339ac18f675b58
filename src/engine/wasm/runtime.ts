import { randomFillSync } from "node:crypto";
import type { FileView } from "../file-view.js";
import { ranOutOfMemory } from "../runner.js";

interface Exports {
  mem: WebAssembly.Memory;
  run(argc: number, argv: number): void;
  serve(size: number): void;
}

/** Reserved at once, since each memory.grow sets off a V8 collection. Untouched pages cost nothing. */
export const initialMemory = 512 << 20;

/** The engine's memory would have passed its limit. */
export class MemoryExhausted extends Error {}

// How Go's syscall/js writes a value: a NaN that carries a type and an id.
const nanHead = 0x7ff80000;
const typeObject = 1;
const idZero = 1;
const idAnyObject = 7;

/**
 * One instance of the bridge, with the least that Go's js/wasm port needs from a host. Go is given
 * no JavaScript object, so it has no file, network or environment of its own, and all its state is
 * in its memory, where a snapshot can hold it.
 */
export class Runtime {
  readonly instance: WebAssembly.Instance;
  /** Whether the Go program has exited or broken off, and cannot be called again. */
  dead = false;
  private readonly exports: Exports;
  private pending: Uint8Array = new Uint8Array();
  private answer: string | undefined;
  private files: FileView | undefined;
  private stderr = "";

  constructor(
    module: WebAssembly.Module,
    private readonly memoryLimit: number,
    memoryBytes = initialMemory,
  ) {
    this.instance = new WebAssembly.Instance(module, {
      host: { memory: new WebAssembly.Memory({ initial: memoryBytes >> 16 }) },
      gojs: this.goImports(module),
      bridge: this.bridgeImports(),
    });
    this.exports = this.instance.exports as unknown as Exports;
  }

  get memory(): Buffer {
    return Buffer.from(this.exports.mem.buffer);
  }

  /** Runs Go's start-up, with no arguments and no environment. A snapshot stands in for this. */
  boot(): void {
    const emptyArgv = 4096;
    this.exports.run(0, emptyArgv);
  }

  /** Sends the bridge a message and returns its reply. */
  call(message: string, files: FileView): string {
    this.pending = Buffer.from(message);
    this.files = files;
    this.dead = true;
    this.exports.serve(this.pending.length);
    const { answer } = this;
    if (answer === undefined) throw this.crash();
    [this.dead, this.answer, this.files] = [false, undefined, undefined];
    return answer;
  }

  private crash(): Error {
    if (ranOutOfMemory(this.stderr)) return new MemoryExhausted();
    return new Error(this.stderr.split("\n", 1)[0] || "it stopped without a reply");
  }

  private text(pointer: number, size: number): string {
    return this.memory.toString("utf8", pointer >>> 0, (pointer >>> 0) + size);
  }

  private bridgeImports(): WebAssembly.ModuleImports {
    return {
      take: (pointer: number) => this.memory.set(this.pending, pointer >>> 0),
      reply: (pointer: number, size: number) => void (this.answer = this.text(pointer, size)),
      ask: (question: number, pointer: number, size: number) => {
        const answer = this.files?.ask(question, this.text(pointer, size)) ?? -1;
        if (typeof answer === "number") return answer;
        this.pending = answer;
        return answer.length;
      },
    };
  }

  /** Each takes Go's stack pointer, and finds its arguments and results after it. */
  private goImports(module: WebAssembly.Module): WebAssembly.ModuleImports {
    const word = (at: number) => this.memory.readUInt32LE(at);
    const setValue = (at: number, type: number, id: number) => {
      this.memory.writeUInt32LE(id, at);
      this.memory.writeUInt32LE(nanHead + type, at + 4);
    };
    const known: Record<string, (sp: number) => unknown> = {
      "runtime.wasmExit": () => {
        throw this.crash();
      },
      "runtime.wasmWrite": (sp) => (this.stderr += this.text(word(sp + 16), word(sp + 24))),
      "runtime.resetMemoryDataView": () => {
        if (this.memory.length > this.memoryLimit) throw new MemoryExhausted();
      },
      // Wall time, so that the clock has gone forward since the snapshot.
      "runtime.nanotime1": (sp) => {
        const now = Math.round((performance.timeOrigin + performance.now()) * 1000);
        this.memory.writeBigInt64LE(BigInt(now) * 1000n, sp + 8);
      },
      "runtime.walltime": (sp) => {
        this.memory.writeBigInt64LE(BigInt(Math.floor(Date.now() / 1000)), sp + 8);
        this.memory.writeInt32LE((Date.now() % 1000) * 1e6, sp + 16);
      },
      // Go's timers are checked whenever it schedules, and none matters between calls.
      "runtime.scheduleTimeoutEvent": (sp) => this.memory.writeInt32LE(1, sp + 16),
      "runtime.clearTimeoutEvent": () => undefined,
      "runtime.getRandomData": (sp) => randomFillSync(this.memory, word(sp + 8), word(sp + 16)),
      "syscall/js.finalizeRef": () => undefined,
      // Start-up looks up globals and open(2) flags, and package time asks for the zone's offset.
      "syscall/js.valueGet": (sp) => {
        const isFlag = this.text(word(sp + 16), word(sp + 24)).startsWith("O_");
        if (isFlag) this.memory.writeDoubleLE(-1, sp + 32);
        else setValue(sp + 32, typeObject, idAnyObject);
      },
      "syscall/js.valueNew": (sp) => {
        setValue(sp + 40, typeObject, idAnyObject);
        this.memory.writeUInt8(1, sp + 48);
      },
      "syscall/js.valueCall": (sp) => {
        const method = this.text(word(sp + 16), word(sp + 24));
        if (method !== "getTimezoneOffset") throw new Error(`it tried to call ${method}`);
        setValue(sp + 56, 0, idZero);
        this.memory.writeUInt8(1, sp + 64);
      },
    };
    const entries = WebAssembly.Module.imports(module).map(({ name }) => [
      name,
      (sp: number) => {
        const run = known[name];
        if (!run) throw new Error(`it tried to use ${name}`);
        run(sp >>> 0);
      },
    ]);
    return Object.fromEntries(entries) as WebAssembly.ModuleImports;
  }
}
