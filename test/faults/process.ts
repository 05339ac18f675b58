import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { shippedPath } from "../../src/base/package.js";

const command = [process.execPath, shippedPath("dist", "timoni.cjs"), "--log-pretty=false"];

/**
 * Starts the built command in a sandbox. `within` is a line for `sh`, in which `"$@"` is the
 * command. Nothing reads its stdout until `result` is called.
 */
export function start(shell, line: string, { env = {}, within = "" } = {}) {
  const words = [...(within ? ["sh", "-c", within, "sh"] : []), ...command, ...line.split(" ")];
  const child = spawn(words[0], words.slice(1), { cwd: shell.dir, env: { ...shell.env, ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exit = once(child, "exit");
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (chunk) => (stderr += chunk));
  const logged = once(child.stderr, "end");
  return {
    child,
    log: () => stderr,
    async result() {
      const [stdout, [code, signal]] = await Promise.all([text(child.stdout), exit, logged]);
      return { code: code ?? signal, stdout, stderr };
    },
  };
}

export const run = (...args: Parameters<typeof start>) => start(...args).result();
