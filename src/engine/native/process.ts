import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { dirname } from "node:path";
import { errorCode, errorMessage } from "../../base/errors.js";
import { FileView } from "../file-view.js";
import { ranOutOfMemory, type Runner, type RunnerEvent, type RunnerRequest } from "../runner.js";
import { encodeFrame, frameKinds, frameReader } from "./frames.js";

export interface NativeSetup {
  program: string;
  /** What the program must say that it was built from. */
  sourceId: string;
  memoryLimit: number;
}

const helloTimeoutMs = 20_000;
const mostStderr = 64 << 10;

/**
 * A bridge as a child process. It gets no environment, and asks this process for files. It exits
 * when its stdin closes, so it never outlives this process.
 */
export class NativeProcess implements Runner {
  private readonly child: ChildProcessWithoutNullStreams | undefined;
  private readonly closed: Promise<unknown> | undefined;
  private readonly helloTimer: NodeJS.Timeout;
  private greeted = false;
  /** A call is held back until the handshake, because it may hold secrets. */
  private waiting: RunnerRequest | undefined;
  private files: FileView | undefined;
  private stderr = "";

  constructor(
    private readonly setup: NativeSetup,
    private readonly listen: (event: RunnerEvent) => void,
  ) {
    const cannotRun = (error: unknown) =>
      this.refuse(`cannot be run (${errorCode(error) ?? errorMessage(error)})`);
    this.helloTimer = setTimeout(() => this.refuse("does not answer"), helloTimeoutMs).unref();
    try {
      const options = { env: {}, cwd: dirname(setup.program), windowsHide: true };
      const child = spawn(setup.program, [String(setup.memoryLimit)], options);
      child.on("error", cannotRun);
      // A child that could not start may have no streams.
      if (child.pid === undefined) return;
      this.child = child;
      this.closed = new Promise((resolve) => child.on("close", resolve));
      child.on("close", (code, signal) => this.onExit(signal ?? `exit code ${code}`));
      // Writing fails only when the child has died, and that is reported above.
      child.stdin.on("error", () => undefined);
      child.stdout.on("data", frameReader(this.onFrame.bind(this)));
      child.stderr.on("data", (chunk: Buffer) => {
        if (this.stderr.length < mostStderr) this.stderr += chunk.toString();
      });
      this.keepAlive(false);
    } catch (error) {
      queueMicrotask(() => cannotRun(error));
    }
  }

  send(request: RunnerRequest): void {
    this.waiting = this.greeted ? undefined : request;
    if (this.waiting) return;
    this.stderr = "";
    this.files = new FileView(request.workspace);
    const frames = this.files
      .foresee()
      .map(({ question, path, answer }) =>
        encodeFrame(frameKinds.known, `${String.fromCharCode(question)}${path}\0${answer}`),
      );
    frames.push(encodeFrame(frameKinds.call, request.message));
    this.child?.stdin.write(Buffer.concat(frames));
  }

  keepAlive(keep: boolean): void {
    const { child } = this;
    if (!child) return;
    const streams = [child.stdin, child.stdout, child.stderr] as Socket[];
    for (const handle of [child, ...streams]) handle[keep ? "ref" : "unref"]();
  }

  async stop(): Promise<void> {
    clearTimeout(this.helloTimer);
    this.keepAlive(true);
    this.child?.kill("SIGKILL");
    for (const stream of this.child?.stdio ?? []) stream?.destroy();
    await this.closed;
  }

  private onFrame(kind: string, data: Buffer): void {
    if (!this.greeted) {
      clearTimeout(this.helloTimer);
      this.greeted = kind === frameKinds.hello && data.toString() === this.setup.sourceId;
      if (!this.greeted) this.refuse("was built from other source");
      else if (this.waiting) this.send(this.waiting);
    } else if (kind === frameKinds.ask) {
      const answer = this.files?.ask(data[0] ?? 0, data.toString("utf8", 1)) ?? -1;
      this.child?.stdin.write(encodeFrame(frameKinds.answer, answer));
    } else {
      this.files = undefined;
      this.listen({ type: "reply", text: data.toString() });
    }
  }

  private onExit(how: string): void {
    const { stderr } = this;
    if (!this.greeted) return this.refuse(`stopped as it started (${how})`);
    if (ranOutOfMemory(stderr)) return this.listen({ type: "exhausted" });
    const hint = how === "SIGKILL" ? ", perhaps because the machine ran out of memory" : "";
    const reason = /^(panic|fatal error): .*/m.exec(stderr)?.[0] ?? `it ended with ${how}${hint}`;
    this.listen({ type: "crashed", reason, stack: stderr });
  }

  private refuse(reason: string): void {
    this.listen({ type: "unusable", reason: `${this.setup.program} ${reason}` });
  }
}
