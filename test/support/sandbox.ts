import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { onTestFinished } from "vitest";
import { shippedPath } from "../../src/base/package.js";
import { RunScope } from "../../src/base/scope.js";
import { Secrets } from "../../src/base/secrets.js";
import { main } from "../../src/cli/main.js";
import { createEngine } from "../../src/engine/engine.js";

/** One engine for all the tests of a worker. It ignores any native build, which may be absent. */
export const engine = createEngine({ tuneProcess: true, backend: "wasm" });

type Files = Record<string, string | Uint8Array>;

interface RunOptions {
  stdin?: string | Uint8Array;
  env?: Record<string, string | undefined>;
  signal?: AbortSignal;
  /** Called with each piece of stderr as it is written. */
  onLog?: (text: string) => void;
  terminal?: boolean;
  stdinIsTerminal?: boolean;
  engine?: typeof engine;
}

/**
 * A temporary directory with a home of its own, in which command lines run in this process.
 * `module` copies `fixtures/modules/NAME` to `./NAME`. It is removed when the test ends.
 */
export async function sandbox(
  options: { module?: string | string[]; files?: Files; env?: Record<string, string> } = {},
) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "timoni-test-")));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  const [dir, home, tmp] = ["work", "home", "tmp"].map((name) => join(root, name));
  for (const path of [dir, home, tmp]) mkdirSync(path);
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    USERPROFILE: home,
    TMPDIR: tmp,
    ...options.env,
  };

  const write = (files: Files) => {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), content);
    }
  };
  for (const name of [options.module ?? []].flat()) {
    cpSync(shippedPath("fixtures", "modules", name), join(dir, name), { recursive: true });
  }
  write(options.files ?? {});

  /** Runs `timoni LINE`. A string is split at spaces; pass a list for words that hold them. */
  const exec = async (line: string | string[], run: RunOptions = {}) => {
    const result = { stdout: "", stderr: "", code: 0, transcript: "" };
    const stream = (name: "stdout" | "stderr") => ({
      isTTY: run.terminal,
      write(text: string) {
        result[name] += text;
        for (const row of text.replace(/\n$/, "").split("\n")) {
          if (text) result.transcript += `${`[${name}] ${row}`.trimEnd()}\n`;
        }
        if (name === "stderr") run.onLog?.(text);
      },
    });
    const words = typeof line === "string" ? line.split(" ").filter(Boolean) : line;
    result.code = await main(["--log-pretty=false", ...words], {
      cwd: dir,
      env: { ...env, ...run.env },
      stdin: () => Readable.from([Buffer.from(run.stdin ?? "")]),
      stdinIsTerminal: () => run.stdinIsTerminal === true,
      stdout: stream("stdout"),
      stderr: stream("stderr"),
      signal: run.signal ?? new AbortController().signal,
      engine: run.engine ?? engine,
      secrets: new Secrets(),
    });
    result.transcript = `${result.transcript}[exit ${result.code}]`.replaceAll(dir, "$PWD");
    return result;
  };

  return {
    root,
    dir,
    home,
    env,
    write,
    read: (path: string) => readFileSync(join(dir, path), "utf8"),
    exec,
    /** What a user would see: `[stdout] …`, `[stderr] …`, `[exit N]`. */
    run: async (line: string | string[], run?: RunOptions) => (await exec(line, run)).transcript,
    /** Stdout of a command that must succeed. */
    async output(line: string | string[], run?: RunOptions) {
      const { code, stdout, stderr } = await exec(line, run);
      if (code !== 0) throw new Error(`timoni ${String(line)} exited ${code}:\n${stderr}`);
      return stdout;
    },
  };
}

/** A context for calling the core directly. Events collect in `events`. */
export function testContext(overrides = {}) {
  const events: unknown[] = [];
  const scope = overrides.scope ?? new RunScope();
  if (!overrides.scope) onTestFinished(() => scope.close());
  return {
    cwd: process.cwd(),
    env: {},
    signal: new AbortController().signal,
    emit: (event: unknown) => void events.push(event),
    engine,
    timeout: 120_000,
    cacheDir: undefined,
    registryInsecure: false,
    scope,
    kube: {},
    events,
    ...overrides,
  };
}
