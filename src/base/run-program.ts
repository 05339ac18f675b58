import spawn from "cross-spawn";
import type { Context } from "./context.js";
import { errorCode, errorMessage, UserError } from "./errors.js";
import { findProgram } from "./find-program.js";
import { readBounded } from "./fs/text-file.js";
import { limits } from "./limits.js";

export interface ProgramRun {
  program: string;
  args: readonly string[];
  /** Its stdin. Secrets go here, never in `args`. */
  input?: string | Uint8Array;
  /** Lets it read this process's stdin, to ask for a password. */
  interactive?: boolean;
  /** Called with stderr as it arrives. */
  onStderr?: (chunk: Buffer) => void;
  /** What to tell a user who lacks the program. */
  missingFix: string;
}

export interface ProgramResult {
  /** -1 if a signal ended it. */
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a program from the context's `PATH`, without a shell. A failing exit is not thrown. */
export async function runProgram(
  { program, args, input, interactive, onStderr, missingFix }: ProgramRun,
  { cwd, env, signal }: Pick<Context, "cwd" | "env" | "signal">,
): Promise<ProgramResult> {
  signal.throwIfAborted();
  const failure = (cause?: Error) => {
    const missing = !cause || errorCode(cause) === "ENOENT";
    const reason = missing ? "it is not on PATH" : errorMessage(cause);
    const message = `executing ${program} failed: ${reason}`;
    const code = missing ? "PROGRAM_MISSING" : "PROGRAM";
    return new UserError({ code, message, fix: missingFix, cause });
  };
  const file = findProgram(program, env);
  if (!file) throw failure();
  const child = spawn(file, args, {
    cwd,
    env,
    stdio: [interactive ? "inherit" : "pipe", "pipe", "pipe"],
    windowsHide: true,
  });
  const { stdin, stdout, stderr } = child;
  // A program may exit without reading its input.
  stdin?.on("error", () => undefined).end(input);
  const collect = async (stream: typeof stdout) =>
    stream ? String(await readBounded(stream, `the output of ${program}`, limits.fileBytes)) : "";
  let abort = () => {};
  const exit = new Promise<number>((resolve, reject) => {
    abort = () => reject(signal.reason);
    child.on("close", (code) => resolve(code ?? -1));
    child.on("error", (cause) => reject(failure(cause)));
  });
  signal.addEventListener("abort", abort);
  const outputs = [collect(stdout), collect(stderr)] as const;
  if (onStderr) stderr?.on("data", onStderr);
  try {
    const [code, out, err] = await Promise.all([exit, ...outputs]);
    return { code, stdout: out, stderr: err };
  } finally {
    signal.removeEventListener("abort", abort);
    if (child.pid !== undefined) child.kill();
  }
}
