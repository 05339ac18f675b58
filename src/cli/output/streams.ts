import { fstatSync, writeFileSync } from "node:fs";
import { errorCode, formatError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import type { Output } from "./logger.js";

const descriptors = { stdout: 1, stderr: 2 } as const;

/** A pipe takes this much whole or not at all, so a short answer needs no stream, which loads slowly. */
const atomicWrite = 512;

/** This process's stdout and stderr, opened on first use. A reader that leaves early is no error. */
export function outputStreams() {
  const opened = new Set<NodeJS.WriteStream>();
  const broken = new Set<string>();

  function output(name: keyof typeof descriptors): Output {
    const fail = (error: unknown) => {
      if (errorCode(error) === "EPIPE" || broken.has(name)) return;
      broken.add(name);
      if (name === "stdout") stderr.write(`${formatError(fileError("write to", name, error))}\n`);
    };
    const open = () => {
      const stream = process[name];
      if (!opened.has(stream)) opened.add(stream.on("error", fail));
      return stream;
    };
    const kind = kindOf(descriptors[name]);
    let written = false;
    return {
      write(text) {
        if (broken.has(name)) return;
        const brief = kind === "pipe" && !written && Buffer.byteLength(text) <= atomicWrite;
        written = true;
        if (kind !== "file" && !brief) return void open().write(text);
        try {
          // Node's stream for a file takes a short write for a whole one, as when the disk fills.
          writeFileSync(descriptors[name], text);
        } catch (error) {
          if (brief && errorCode(error) === "EAGAIN") open().write(text);
          else fail(error);
        }
      },
      get isTTY() {
        return kind === "other" && open().isTTY;
      },
      get columns() {
        return open().columns;
      },
    };
  }

  const stderr = output("stderr");
  return {
    stdout: output("stdout"),
    stderr,
    /** Waits for a slow reader. Resolves to whether all could be written. */
    async flush(): Promise<boolean> {
      for (const stream of opened) await new Promise((resolve) => stream.write("", resolve));
      await new Promise(setImmediate);
      return broken.size === 0;
    },
  };
}

/** `node:tty` loads slowly, so a pipe or a file is ruled out first. */
export function stdinIsTerminal(): boolean {
  return kindOf(0) === "other" && process.getBuiltinModule("node:tty").isatty(0);
}

function kindOf(descriptor: number): "file" | "pipe" | "other" {
  try {
    const stats = fstatSync(descriptor);
    return stats.isFile() ? "file" : stats.isFIFO() || stats.isSocket() ? "pipe" : "other";
  } catch {
    return "other";
  }
}
