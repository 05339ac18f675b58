import { expect, test } from "vitest";
import { runProgram } from "../../src/base/run-program.js";
import { testContext } from "../support/sandbox.js";

const node = (script, ...args) => ({
  program: process.execPath,
  args: ["-e", script, ...args],
  missingFix: "",
});

test("passes input and arguments as they are, and gives both streams and the code", async () => {
  const script = "process.stdin.pipe(process.stdout); console.error(process.argv[1]);";
  const run = { ...node(`${script} process.exitCode = 3`, "$HOME; a b"), input: "in" };
  expect(await runProgram(run, testContext())).toEqual({
    code: 3,
    stdout: "in",
    stderr: "$HOME; a b\n",
  });
});

test("a missing program is named, with the next step", async () => {
  const run = { program: "timoni-no-such-program", args: [], missingFix: "install it" };
  await expect(runProgram(run, testContext())).rejects.toMatchObject({
    message: "executing timoni-no-such-program failed: it is not on PATH",
    fix: "install it",
  });
});

test("an abort ends a program that never would", async () => {
  const controller = new AbortController();
  const reason = new Error("stop");
  const run = node("console.error('up'); setInterval(() => {}, 1000)");
  const context = testContext({ signal: controller.signal });
  const onStderr = () => controller.abort(reason);
  await expect(runProgram({ ...run, onStderr }, context)).rejects.toBe(reason);
});
