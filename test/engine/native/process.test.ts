import { execFileSync, spawn, spawnSync } from "node:child_process";
import { cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { buildNative, thisPlatform } from "../../../scripts/bridge/native.mjs";
import { shippedPath } from "../../../src/base/package.js";
import { evaluateFile } from "../../../src/engine/cue/file.js";
import { createEngine } from "../../../src/engine/engine.js";
import { inlineModule } from "../../support/inline-module.js";
import { sandbox } from "../../support/sandbox.js";

// These tests compile a program of their own, so `npm run native` makes no difference to them.
// Only the classic edition is compiled: the other has the same source, and would cost CI minutes.
const nativeDir = shippedPath("node_modules", ".cache", "native");
const lacksGo = spawnSync("go", ["version"]).status !== 0 && !process.env.CI;
const slow = { timeout: 30_000 };

const endless = `let r = list.Range(0, 2000, 1)
  x: [for a in r for b in r for c in r if a < 0 {a}]`;

function ownEngine(options = {}) {
  const engine = createEngine({ backend: "native", nativeDir, workers: 1, ...options });
  onTestFinished(() => engine.close());
  return (text, signal = new AbortController().signal) =>
    evaluateFile({ file: "a.cue", text, path: "x" }, { engine, signal }).then(({ value }) => value);
}

/** The engines that a process has started, from Linux's own list. */
function enginesOf(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
  const name = (child) => readFileSync(`/proc/${child}/comm`, "utf8").trim();
  return children.filter((child) => name(child) === "classic").map(Number);
}

describe.skipIf(lacksGo)("the native engine", () => {
  beforeAll(() => buildNative(nativeDir, { names: ["classic"] }), 900_000);

  describe("gives the same bytes and errors as WebAssembly", () => {
    const engine = createEngine({ backend: "native", nativeDir });
    afterAll(() => engine.close());

    async function expectSame(shell, line, code) {
      const env = { TIMONI_CACHING: "false" };
      const wasm = await shell.exec(line, { env });
      expect(await shell.exec(line, { env, engine })).toEqual(wasm);
      expect(wasm.code, wasm.stderr).toBe(code);
    }

    test.each([
      "build app settings",
      "build app objects -o json",
      "mod vet web",
      "mod show values web",
      "mod show schema web",
      "bundle build -f bundle.cue",
    ])("%s", async (line) => {
      const instance = 'app: {module: url: "file://./web", namespace: "a", values: replicas: 2}';
      const bundle = `bundle: {apiVersion: "v1alpha1", name: "b", instances: ${instance}}`;
      const files = { "bundle.cue": bundle };
      const shell = await sandbox({ module: ["settings", "objects"], files });
      cpSync(shippedPath("blueprints", "starter"), join(shell.dir, "web"), { recursive: true });
      await expectSame(shell, line, 0);
    });

    const embed = (file) => ({
      "e.cue": `@extern(embed)\npackage main\nresult: _ @embed(file="${file}", type=text)\n`,
      "data/a.txt": "é\n",
    });
    test.each([
      [
        "numbers",
        0,
        {
          imports: ['"math"'],
          body: "result: [1/3, 2*9223372036854775807, math.Sin(1), math.Exp(0.3), math.Log(7), math.Pow(2, 0.5), math.Hypot(3, 0.1), math.Tanh(0.7), math.Floor(-2.5), 1.5Ki]",
        },
      ],
      [
        "text and hashes",
        0,
        {
          imports: ['"crypto/sha256"', '"encoding/hex"', '"encoding/yaml"', '"regexp"'],
          body: 'result: [hex.Encode(sha256.Sum256(yaml.Marshal({b: "é", a: [1]}))), regexp.FindAll("a+", "baab a", -1)]',
        },
      ],
      [
        "time zones",
        0,
        {
          imports: ['"time"'],
          body: 'result: [time.Parse(time.RFC3339, "2020-01-01T02:00:00+02:00"), time.Unix(1500000000, 0)]',
        },
      ],
      ["an embedded file", 0, { body: "", files: embed("data/a.txt") }],
      ["a missing file", 1, { body: "", files: embed("data/b.txt") }],
      ["a file outside the module", 1, { body: "", files: embed("../outside.txt") }],
      ["a conflict", 1, { body: "result: {a: 1 & 2, b: string}" }],
      ["a syntax error", 1, { body: "result: {" }],
      ["a missing import", 1, { imports: ['"example.com/none"'], body: "result: none.a" }],
      ["a cycle", 1, { body: "#A: {a: #A}\nresult: #A" }],
    ])("%s", async (_, code, module) => {
      const shell = await sandbox({ files: { ...inlineModule(module), "outside.txt": "no" } });
      await expectSame(shell, "build app m", code);
    });
  });

  test("an abort ends an evaluation, and the call behind it still runs", async () => {
    const run = ownEngine();
    await run("x: 0");
    const controller = new AbortController();
    const [stuck, queued] = [run(`import "list"\n${endless}`, controller.signal), run("x: 1")];
    controller.abort(new Error("stop"));
    await expect(stuck).rejects.toThrow("stop");
    expect(await queued).toBe(1);
  });

  test("passing the memory limit fails only that call", async () => {
    const run = ownEngine({ memoryLimit: 100 << 20 });
    const doubling = Array.from({ length: 29 }, (_, i) => `_s${i + 1}: _s${i} + _s${i}`).join("\n");
    await expect(run(`_s0: "ab"\n${doubling}\nx: len(_s29)`)).rejects.toThrow(
      "the CUE evaluation needs more memory than the limit of 100 MiB",
    );
    expect(await run("x: 1")).toBe(1);
  });

  describe.runIf(process.platform === "linux")("as a process", () => {
    test("has no environment, can open nothing, and fails only its call if killed", async () => {
      const run = ownEngine();
      await run("x: 0");
      const [pid] = enginesOf(process.pid);
      expect(readFileSync(`/proc/${pid}/environ`, "utf8")).toBe("");
      expect(readFileSync(`/proc/${pid}/limits`, "utf8")).toMatch(/Max open files +3 +3 /);

      const stuck = run(`import "list"\n${endless}`);
      await new Promise(setImmediate);
      process.kill(pid, "SIGKILL");
      await expect(stuck).rejects.toThrow("the CUE evaluator crashed: it ended with SIGKILL");
      expect(await run("x: 1")).toBe(1);
    });

    test("comes from the platform's package, and dies with its parent", async () => {
      const body = `${endless}\nresult: x`;
      const shell = await sandbox({ files: inlineModule({ imports: ['"list"'], body }) });
      const installed = (...path) => join(shell.dir, "node_modules", ...path);
      const filter = (path) => !/dist.native|\.(wasm|heap)$/.test(path);
      for (const part of ["dist", "package.json"]) {
        cpSync(shippedPath(part), installed("timoni-ts", part), { recursive: true, filter });
      }
      symlinkSync(shippedPath("schemas"), installed("timoni-ts", "schemas"));
      symlinkSync(nativeDir, installed(`timoni-ts-${thisPlatform}`));
      const timoni = installed("timoni-ts", "dist", "timoni.cjs");
      const options = { cwd: shell.dir, env: shell.env };
      const version = execFileSync(process.execPath, [timoni, "version", "--engine"], options);
      expect(String(version)).toContain("engine: native\n");

      const parent = spawn(process.execPath, [timoni, "build", "app", "m"], options);
      onTestFinished(() => void parent.kill("SIGKILL"));
      const child = await vi.waitUntil(() => enginesOf(parent.pid)[0], slow);
      const stat = () => readFileSync(`/proc/${child}/stat`, "utf8").split(" ");
      // Half a second of CPU means that it is inside the endless evaluation.
      await vi.waitUntil(() => Number(stat()[13]) > 50, slow);
      parent.kill("SIGKILL");
      await vi.waitFor(
        () => expect(!existsSync(`/proc/${child}`) || stat()[2] === "Z").toBe(true),
        slow,
      );
    });
  });
});
