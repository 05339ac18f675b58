import { fstatSync, writeFileSync } from "node:fs";
import { errorCode, formatError } from "../base/errors.js";
import { fileError } from "../base/file-errors.js";
import type { Output } from "./logger.js";

const descriptors = { stdout: 1, stderr: 2 } as const;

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
    const toFile = isFile(descriptors[name]);
    return {
      write(text) {
        if (broken.has(name)) return;
        if (!toFile) return void open().write(text);
        try {
          // Node's stream for a file takes a short write for a whole one, as when the disk fills.
          writeFileSync(descriptors[name], text);
        } catch (error) {
          fail(error);
        }
      },
      get isTTY() {
        return !toFile && open().isTTY;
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

function isFile(descriptor: number): boolean {
  try {
    return fstatSync(descriptor).isFile();
  } catch {
    return false;
  }
}
