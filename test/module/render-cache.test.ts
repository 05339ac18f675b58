import { readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { inlineModule, resultOf } from "../support/inline-module.js";
import { engine, sandbox } from "../support/sandbox.js";

const files = inlineModule({
  imports: ['"example.com/m/lib"'],
  body: "kube: string @tag(kv, var=kubeVersion)\nresult: [values, lib.word, text, kube, timoni.instance]",
  files: {
    "lib/lib.cue": 'package lib\nword: "one"\n',
    "e.cue": '@extern(embed)\npackage main\ntext: _ @embed(file="data/note.txt", type=text)\n',
    "data/note.txt": "one",
  },
});

function entries(shell) {
  const dir = join(shell.home, ".timoni", "cache", "renders");
  return statSync(dir, { throwIfNoEntry: false })
    ? readdirSync(dir).map((name) => join(dir, name))
    : [];
}

function watchEngine() {
  const spies = [vi.spyOn(engine, "call"), vi.spyOn(engine, "warm")];
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
  return () => spies.reduce((sum, spy) => sum + spy.mock.calls.length, 0);
}

test("a hit does not touch the engine, and the entry shows nothing", async () => {
  const shell = await sandbox({ files: { ...files, "v.yaml": "values: {word: s3cr3t-marker}" } });
  const first = await resultOf(shell, "-f v.yaml");
  const uses = watchEngine();
  expect(await resultOf(shell, "-f v.yaml")).toBe(first);
  expect(uses()).toBe(0);
  expect(entries(shell)).toHaveLength(1);
  expect(readFileSync(entries(shell)[0], "latin1")).not.toMatch(/marker|ConfigMap/);
});

test("a damaged entry and a lost key are misses", async () => {
  const shell = await sandbox({ files });
  const first = await resultOf(shell);
  const [entry] = entries(shell);
  const sealed = readFileSync(entry);
  for (const damaged of [
    Buffer.alloc(0),
    sealed.subarray(0, 40),
    sealed.with(20, ~sealed[20] & 255),
  ]) {
    writeFileSync(entry, damaged);
    expect(await resultOf(shell)).toBe(first);
  }
  rmSync(join(shell.home, ".local"), { recursive: true });
  expect(await resultOf(shell)).toBe(first);
  expect(entries(shell)).toHaveLength(2);
});

test.each([
  { name: "stdin", flags: "-f -", options: { stdin: "values: a: 1" } },
  { name: "TIMONI_CACHING=false", flags: "", options: { env: { TIMONI_CACHING: "false" } } },
])("nothing is stored with $name", async ({ flags, options }) => {
  const shell = await sandbox({ files });
  await resultOf(shell, flags, options);
  expect(entries(shell)).toEqual([]);
});

test("nothing is stored in a cache folder that would hold the key too", async () => {
  const shell = await sandbox({ files });
  await resultOf(shell, `--cache-dir ${shell.home}`);
  expect(readdirSync(shell.home)).toEqual([]);
});

test("cached and fresh results agree, whatever changes and whatever the file times say", async () => {
  const shell = await sandbox({ files });
  const word = fc.constantFrom("one", "two");
  const state = fc.record({ lib: word, note: word, value: word, name: word, kube: word });
  await fc.assert(
    fc.asyncProperty(state, async ({ lib, note, value, name, kube }) => {
      const changed = {
        "m/lib/lib.cue": `package lib\nword: "${lib}"\n`,
        "m/data/note.txt": note,
        "v.yaml": `values: {a: ${value}}`,
      };
      shell.write(changed);
      for (const path of Object.keys(changed)) utimesSync(join(shell.dir, path), 1, 1);
      const env = { TIMONI_KUBE_VERSION: kube };
      const cached = await resultOf(shell, `-f v.yaml -n ${name}`, { env });
      expect(cached).toBe(await resultOf(shell, `-f v.yaml -n ${name} --cache-dir=`, { env }));
      expect(JSON.parse(cached).slice(0, 4)).toEqual([{ a: value }, lib, note, kube]);
    }),
    { numRuns: 40 },
  );
});
