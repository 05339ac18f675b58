import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { shippedPath } from "../../src/base/package.js";
import { evaluateFile } from "../../src/engine/cue/file.js";
import { cueVersion } from "../../src/engine/edition.js";
import { createEngine } from "../../src/engine/engine.js";
import { FileView } from "../../src/engine/file-view.js";
import { inlineModule, resultOf } from "../support/inline-module.js";
import { sandbox, testContext } from "../support/sandbox.js";

const endless = `import "list"
  let r = list.Range(0, 2000, 1)
  x: [for a in r for b in r for c in r if a < 0 {a}]`;

function ownEngine(options = {}) {
  const engine = createEngine({ backend: "wasm", workers: 1, ...options });
  onTestFinished(() => engine.close());
  const run = (text, signal = new AbortController().signal) =>
    evaluateFile({ file: "a.cue", text, path: "x" }, { engine, signal }).then(({ value }) => value);
  return { engine, run };
}

test("overlapping calls each get their own answer", async () => {
  const { run } = ownEngine({ workers: 2 });
  const numbers = [1, 2, 3, 4, 5, 6];
  expect(await Promise.all(numbers.map((n) => run(`x: ${n} * 2`)))).toEqual([2, 4, 6, 8, 10, 12]);
});

test("an abort ends an endless evaluation, and the call queued behind it still runs", async () => {
  const { run } = ownEngine();
  await run("x: 0");
  const controller = new AbortController();
  const [stuck, queued] = [run(endless, controller.signal), run("x: 1")];
  setTimeout(() => controller.abort(new Error("stop")), 50);
  await expect(stuck).rejects.toThrow("stop");
  expect(await queued).toBe(1);
});

test("a Go panic is an ordinary error, and the next call works", async () => {
  const { engine, run } = ownEngine();
  const error = await engine.call("no such operation", {}, testContext()).catch((e) => e);
  expect(error).toBeInstanceOf(UserError);
  expect(error.message).toBe('the CUE evaluator crashed: unknown operation "no such operation"');
  expect(await run("x: 1")).toBe(1);
});

test("an exhausted memory limit is an ordinary error, and the next call works", async () => {
  const { run } = ownEngine({ memoryLimit: 520 << 20 });
  const doubling = Array.from({ length: 32 }, (_, i) => `_s${i + 1}: _s${i} + _s${i}`).join("\n");
  await expect(run(`_s0: "ab"\n${doubling}\nx: len(_s32)`)).rejects.toThrow(
    "the CUE evaluation needs more memory than the limit of 520 MiB",
  );
  expect(await run("x: 1")).toBe(1);
});

test("the collector lets evaluations allocate far more than the limit between them", async () => {
  const { run } = ownEngine({ memoryLimit: 520 << 20 });
  const doubling = Array.from({ length: 24 }, (_, i) => `_s${i + 1}: _s${i} + _s${i}`).join("\n");
  for (let round = 0; round < 20; round++) {
    expect(await run(`_s0: "ab"\n${doubling}\nx: len(_s24)`)).toBe(2 ** 25);
  }
});

test("--timeout stops an evaluation", async () => {
  const body = `${endless.replace(/^import.*/, "")}\nresult: x`;
  const shell = await sandbox({ files: inlineModule({ imports: ['"list"'], body }) });
  expect(await shell.run("build app ./m --timeout 200ms")).toMatchInlineSnapshot(`
    "[stderr] timed out after 200ms evaluating ./m
    [stderr]   fix: raise --timeout
    [exit 1]"
  `);
});

test("integers, bytes and time zones come through as they are", async () => {
  const { run } = ownEngine();
  const text = `import "time"
    x: {big: 9223372036854775807, whole: 1.0, raw: 'a\\xff"', at: time.Parse(time.RFC3339, "2020-01-01T02:00:00+02:00")}`;
  expect(await run(text)).toEqual({
    big: 9223372036854775807n,
    whole: 1,
    raw: 'a\ufffd"',
    at: "2020-01-01T00:00:00Z",
  });
});

describe("editions", () => {
  // CUE v0.18 gives {z, y}; a hash of the result must not change under an existing module.
  const body = `#C: {z: int, y: int}
    values: #C
    #Instance: {config: #C, object: #Object & {_config: config}}
    #Object: {_config: #C, seen: _config}
    result: (#Instance & {config: values}).object.seen`;

  test("a module of an older language keeps the field order of CUE v0.17", async () => {
    const shell = await sandbox({ files: inlineModule({ body, values: "values: {y: 1, z: 2}" }) });
    expect(await resultOf(shell)).toBe('{"y":1,"z":2}');
  });

  test("a module of language v0.18 builds, with its syntax and the shipped schemas", async () => {
    const files = inlineModule({
      language: "v0.18.0",
      imports: ['corev1 "k8s.io/api/core/v1"'],
      body: "result: {[string]~(key,_): corev1.#ConfigMap & {metadata: name: key}, a: {}}",
    });
    expect(await resultOf(await sandbox({ files }))).toBe('{"a":{"metadata":{"name":"a"}}}');
  });

  test.each(["v0.17.1", "v0.18.0"])("arithmetic is right in %s", async (language) => {
    const body = `result: [math.MultipleOf(10, 5), math.MultipleOf(1, 0.3), math.Floor(-2.5), math.Ceil(2.5),
      math.Round(2.5), math.Trunc(12.7), 1 / 4, mod(-7, 2), 9223372036854775807 * 10, 1.5Ki]`;
    const shell = await sandbox({ files: inlineModule({ language, imports: ['"math"'], body }) });
    expect(await resultOf(shell)).toBe("[true,false,-3,3,3,12,0.25,1,92233720368547758070,1536]");
  });

  test("a language that is too new is refused", async () => {
    const shell = await sandbox({ files: inlineModule({ language: "v0.99.0" }) });
    expect(await shell.run("build app ./m")).toMatchInlineSnapshot(`
      "[stderr] build failed:
      [stderr] language version "v0.99.0" declared in module.cue is too new for current language version "v0.18.0"
      [exit 1]"
    `);
  });

  test("the version that is reported is the one in go.mod", () => {
    const manifest = readFileSync(shippedPath("engine", "go.mod"), "utf8");
    expect(manifest).toContain(`cuelang.org/go v${cueVersion}\n`);
  });
});

describe("what the engine can read", () => {
  test("a module embeds its own files, through links too", async () => {
    const embed = '@extern(embed)\npackage main\nresult: _ @embed(file="linked.txt", type=text)\n';
    const files = { ...inlineModule({ body: "", files: { "e.cue": embed } }), "outside.txt": "hi" };
    const shell = await sandbox({ files });
    symlinkSync(join(shell.dir, "outside.txt"), join(shell.dir, "m", "linked.txt"));
    expect(await resultOf(shell)).toBe('"hi"');
  });

  test.each(["/outside.txt", "/m/../outside.txt", "/m/..\\outside.txt", "/mm/inside.txt"])(
    "%s is not there",
    async (path) => {
      const shell = await sandbox({ files: { "outside.txt": "no", "m/inside.txt": "yes" } });
      const view = new FileView({ mounts: [{ at: "/m", dir: join(shell.dir, "m"), label: "m" }] });
      expect(String(view.ask(1, "/m/inside.txt"))).toBe("yes");
      expect(view.ask(1, path)).toBe(-1);
    },
  );
});
