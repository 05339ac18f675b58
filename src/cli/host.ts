import { once, unlessAborted } from "../base/concurrency.js";
import type { Environment, Notice } from "../base/context.js";
import { safeData } from "../base/data/safe-data.js";
import { cacheLocation } from "../base/fs/cache-location.js";
import { RunScope } from "../base/scope.js";
import type { Secrets } from "../base/secrets.js";
import type { Engine } from "../engine/types.js";
import type { FleetContext } from "../runtime/context.js";
import { connectOptions, type GlobalFlags } from "./args/global-flags.js";
import { createLogger, type Logger, type Output } from "./output/logger.js";
import { progressBars } from "./output/progress-bar.js";

/** The process, as a command sees it. Tests supply their own. */
export interface System {
  cwd: string;
  env: Environment;
  stdin: () => AsyncIterable<Uint8Array>;
  stdinIsTerminal?: () => boolean;
  stdout: Output;
  stderr: Output;
  /** Aborts at the first Ctrl-C. */
  signal: AbortSignal;
  /** Starts no thread until it is first used. */
  engine: Engine;
  /** Made by the caller, so that even the report of a crash is masked. */
  secrets: Secrets;
}

/** What a command works with. It is also a context for the core, with notices going to the log. */
export interface Host extends FleetContext {
  readonly globals: GlobalFlags;
  readonly log: Logger;
  /** Whether stdout may be coloured. */
  readonly color: boolean;
  /** Writes data to stdout, exactly as given. */
  readonly print: (text: string) => void;
  /** Writes someone else's text: as it is to a file or a program, and harmless where it is shown. */
  readonly printForeign: (text: string) => void;
  /** All of stdin. Later calls give the same bytes. */
  readonly readStdin: () => Promise<Buffer>;
  /** Asks for a line. Absent unless stdin is a terminal. */
  readonly ask?: (question: string) => Promise<string>;
}

export async function createHost(system: System, globals: GlobalFlags): Promise<Host> {
  const { cwd, env, signal, engine, stdout, secrets } = system;
  const terminal = stdout.isTTY === true && !env.NO_COLOR && env.TERM !== "dumb";
  const color = globals.logColor ?? terminal;
  const colors = color ? (await import("./output/colors.js")).colors : undefined;
  const log = createLogger(system.stderr, { pretty: globals.logPretty, colors, secrets });
  const cacheDir = cacheLocation(globals.cacheDir, system);
  // As for kubectl, only stdin decides: a plugin may prompt while stderr goes through `tee`.
  const interactive = system.stdinIsTerminal?.();
  const ask = async (question: string) => {
    system.stderr.write(question);
    const typed = await unlessAborted(system.stdin()[Symbol.asyncIterator]().next(), signal);
    return typed.done ? "" : Buffer.from(typed.value).toString().trim();
  };
  return {
    cwd,
    env,
    signal,
    engine,
    globals,
    log,
    color: color && terminal,
    timeout: globals.timeout,
    cacheDir,
    kube: { ...connectOptions(globals), cacheDir, interactive },
    registryInsecure: globals.registryInsecure,
    emit: (notice: Notice) => log.notice(notice),
    print: (text) => void stdout.write(text),
    printForeign(text) {
      const shown = stdout.isTTY || env.GITHUB_ACTIONS || env.TF_BUILD;
      stdout.write(shown ? safeData(text.replaceAll("\r\n", "\n")) : text);
    },
    readStdin: once(async () => {
      const { readBounded } = await import("../base/fs/text-file.js");
      return unlessAborted(readBounded(system.stdin(), "stdin"), signal);
    }),
    ask: interactive ? ask : undefined,
    scope: new RunScope(secrets),
    onTransfer: progressBars(log),
  };
}
