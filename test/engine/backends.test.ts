import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { createEngine } from "../../src/engine/engine.js";
import { sandbox } from "../support/sandbox.js";

/** A shell whose only native program is this file, if one is given. */
async function withProgram({ content, mode = 0o755, backend }) {
  const shell = await sandbox({ module: "settings" });
  if (content !== undefined) writeFileSync(join(shell.dir, "classic"), content, { mode });
  const engine = createEngine({ nativeDir: shell.dir, backend, tuneProcess: true });
  onTestFinished(() => engine.close());
  return (line: string) => shell.exec(line, { engine });
}

const stale = "#!/bin/sh\nprintf 'h\\003\\000\\000\\000old'\nread call\n";
const broken = [
  { content: stale, reason: "was built from other source" },
  { content: "#!/bin/sh\nexit 3\n", reason: "stopped as it started (exit code 3)" },
  { content: stale, mode: 0o644, reason: "cannot be run (EACCES)" },
];

describe.skipIf(process.platform === "win32").each(broken)("a program that $reason", (program) => {
  test("gives way to WebAssembly", async () => {
    const run = await withProgram(program);
    const { stdout, stderr } = await run("version --engine");
    expect(stdout).toContain("engine: wasm\n");
    expect(stderr).toContain(`classic ${program.reason}`);
  });

  test("is an error if TIMONI_ENGINE asks for it", async () => {
    const run = await withProgram({ ...program, backend: "native" });
    expect((await run("build app settings")).transcript).toContain(
      `cannot start the native CUE engine: $PWD/classic ${program.reason}`,
    );
  });
});

test("without a native program, WebAssembly runs and nothing is said", async () => {
  const run = await withProgram({});
  const { stdout, stderr } = await run("version --engine -o json");
  expect([JSON.parse(stdout).engine, stderr]).toEqual(["wasm", ""]);
});

test.each([
  ["native", "cannot start the native CUE engine: none is installed for"],
  ["fast", 'TIMONI_ENGINE is "fast", which is not an engine'],
])("TIMONI_ENGINE=%s fails a build that cannot have it", async (backend, message) => {
  const run = await withProgram({ backend });
  expect(await run("build app settings")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(message),
  });
  expect((await run("version")).code).toBe(0);
});
