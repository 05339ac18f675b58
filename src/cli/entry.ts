import { UserError } from "../base/errors.js";
import { removeTemporaryDirectories } from "../base/fs/temporary.js";
import { Secrets } from "../base/secrets.js";
import { createEngine } from "../engine/engine.js";
import { main } from "./main.js";
import { describeFailure } from "./output/failure.js";
import { outputStreams, stdinIsTerminal } from "./output/streams.js";

const { stdout, stderr, flush } = outputStreams();
const secrets = new Secrets();
const interrupt = new AbortController();
const signals = ["SIGINT", "SIGTERM", "SIGHUP"];
const hintAfterMs = 2000;
let finished = false;

/** The first signal lets the run stop cleanly. A second, or one after its end, kills it. */
function onSignal(signal: NodeJS.Signals): void {
  if (finished || interrupt.signal.aborted) {
    removeTemporaryDirectories();
    // Windows can send no SIGHUP.
    const fatal = signal === "SIGINT" ? signal : "SIGTERM";
    process.removeAllListeners(fatal).kill(process.pid, fatal);
    return;
  }
  interrupt.abort(new UserError({ code: "INTERRUPTED", message: "interrupted" }));
  const hint = () => stderr.write("stopping; press Ctrl-C again to quit at once\n");
  if (stderr.isTTY) setTimeout(hint, hintAfterMs);
}
for (const signal of signals) process.on(signal, onSignal);

process.on("exit", removeTemporaryDirectories).on("uncaughtException", (error) => {
  stderr.write(`${secrets.mask(describeFailure(error, process))}\n`);
  process.exit(1);
});

/** Does not wait for idle threads and sockets. */
async function exit(code: number): Promise<void> {
  finished = true;
  const written = await flush();
  for (const signal of signals) process.off(signal, onSignal);
  // Exiting would wait for an abandoned read of a named pipe, which may never end.
  const reading = process.getActiveResourcesInfo().includes("FSReqCallback");
  if (reading && interrupt.signal.aborted) onSignal("SIGTERM");
  process.exit(written ? code : code || 1);
}

function workingDirectory(): string {
  try {
    return process.cwd();
  } catch (cause) {
    const message = "the working directory no longer exists";
    throw new UserError({ code: "FILE", message, fix: "change to one that does", cause });
  }
}

void main(process.argv.slice(2), {
  cwd: workingDirectory(),
  env: process.env,
  stdin: () => process.stdin,
  stdinIsTerminal,
  stdout,
  stderr,
  secrets,
  signal: interrupt.signal,
  engine: createEngine({ tuneProcess: true, backend: process.env.TIMONI_ENGINE }),
}).then(exit);
