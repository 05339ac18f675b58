import { once, unlessAborted } from "../base/concurrency.js";
import type { Environment, Notice } from "../base/context.js";
import { safeData } from "../base/data/safe-data.js";
import { cacheLocation } from "../base/fs/cache-location.js";
import type { Engine } from "../engine/engine.js";
import type { ModuleContext } from "../module/context.js";
import type { GlobalFlags } from "./args/global-flags.js";
import { createLogger, type Logger, type Output } from "./output/logger.js";
import { progressBars } from "./output/progress-bar.js";

/** The process, as a command sees it. Tests supply their own. */
export interface System {
  cwd: string;
  env: Environment;
  stdin: () => AsyncIterable<Uint8Array>;
  stdout: Output;
  stderr: Output;
  /** Aborts at the first Ctrl-C. */
  signal: AbortSignal;
  /** Starts no thread until it is first used. */
  engine: Engine;
}

/** What a command works with. It is also a context for the core, with notices going to the log. */
export interface Host extends ModuleContext {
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
}

export function createHost(system: System, globals: GlobalFlags) {
  const { cwd, env, signal, engine, stdout } = system;
  const terminal = stdout.isTTY === true && !env.NO_COLOR && env.TERM !== "dumb";
  const color = globals.logColor ?? terminal;
  const log = createLogger(system.stderr, { pretty: globals.logPretty, color });
  const cleanups: (() => Promise<void> | void)[] = [];
  const host: Host = {
    cwd,
    env,
    signal,
    engine,
    globals,
    log,
    color: color && terminal,
    timeout: globals.timeout,
    cacheDir: cacheLocation(globals.cacheDir, system),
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
    defer: (cleanup) => void cleanups.unshift(cleanup),
    onTransfer: progressBars(log),
  };
  const close = async () => {
    for (const cleanup of cleanups) await cleanup();
  };
  return { host, close };
}
