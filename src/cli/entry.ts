import { errorCode, UserError } from "../base/errors.js";
import { createEngine } from "../cue/engine.js";
import type { Output } from "./logger.js";
import { describeFailure, main } from "./main.js";

const interrupt = new AbortController();

// The first signal lets the run stop cleanly; with the handlers gone, a second one kills it.
function onSignal(): void {
  process.off("SIGINT", onSignal).off("SIGTERM", onSignal);
  interrupt.abort(new UserError({ code: "INTERRUPTED", message: "interrupted" }));
}
process.on("SIGINT", onSignal).on("SIGTERM", onSignal);

process.on("uncaughtException", (error) => {
  process.stderr.write(`${describeFailure(error, process)}\n`);
  process.exit(1);
});

const opened = new Set<NodeJS.WriteStream>();
let writeFailed = false;

/** Opens the stream on first use. A reader that leaves early (`| head`) is no error. */
function output(name: "stdout" | "stderr"): Output {
  const open = () => {
    const stream = process[name];
    if (opened.has(stream)) return stream;
    opened.add(stream);
    return stream.on("error", (error: Error) => {
      if (errorCode(error) === "EPIPE" || writeFailed) return;
      writeFailed = true;
      if (name === "stdout") process.stderr.write(`cannot write to stdout: ${error.message}\n`);
    });
  };
  return {
    write: (text) => open().write(text),
    get isTTY() {
      return open().isTTY;
    },
    get columns() {
      return open().columns;
    },
  };
}

/** Waits for a slow reader, then exits without waiting for idle threads and sockets. */
async function exit(code: number): Promise<void> {
  for (const stream of opened) await new Promise((resolve) => stream.write("", resolve));
  await new Promise(setImmediate);
  process.exit(writeFailed ? code || 1 : code);
}

void main(process.argv.slice(2), {
  cwd: process.cwd(),
  env: process.env,
  stdin: () => process.stdin,
  stdout: output("stdout"),
  stderr: output("stderr"),
  signal: interrupt.signal,
  engine: createEngine({ tuneProcess: true }),
}).then(exit);
