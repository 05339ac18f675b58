import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { sandbox } from "../../support/sandbox.js";
import { bundleText, withData } from "../support.js";

/** The values of one instance as they are printed, on one line; or else the error. */
async function inject(fields: string, env: Record<string, string>, head = "") {
  const instance = `module: url: "file://m", namespace: "apps", values: {\n${fields}\n}`;
  const shell = await sandbox({
    files: { "b.cue": bundleText("shop", { app: instance }, head) },
    env,
  });
  const { stdout, stderr } = await shell.exec(
    "bundle vet -f b.cue --runtime-from-env --print-value",
  );
  return stderr || /values: \{(.*)\}\s+\}\s+\}\s+\}/s.exec(stdout)![1].trim().replace(/\s+/g, " ");
}

test.each([
  ["the whole expression is replaced", "a: int & >0 @timoni(runtime:string:V)", "x", 'a: "x"'],
  ["a literal is overridden", 'a: "dev" @timoni(runtime:string:V)', "", 'a: ""'],
  [
    "a default stands without a value",
    'a: *"d" | string @timoni(runtime:string:W)',
    "x",
    'a: *"d" | string',
  ],
  ["an optional field is set", "a?: string @timoni(runtime:string:V)", "x", 'a: "x"'],
  ["a required field is set", "a!: bool @timoni(runtime:bool:V)", "true", "a: true"],
  ["hidden fields and references", "_h: string @timoni(runtime:string:V)\na: _h", "x", 'a: "x"'],
  ["definitions", "#D: b: number @timoni(runtime:number:V)\na: #D.b", "4", "a: 4"],
  ["only the first attribute counts", "a: 1 @timoni(x) @timoni(runtime:number:V)", "2", "a: 1"],
  ["spaces are not trimmed", "a: 1 @timoni(runtime:number: V)", "2", "a: 1"],
  ["a fourth part is no default", "a: 1 @timoni(runtime:number:V:3)", "2", "a: 1"],
  ["an unknown type without a value", "a: 1 @timoni(runtime:int:W)", "2", "a: 1"],
  ["json", "a: _ @timoni(runtime:json:V)", '{"b":[1,"\\\\(x)"]}', 'a: { b: [1, "\\\\(x)"] }'],
])("injection: %s", async (_, fields, V, expected) => {
  expect(await inject(fields, { V })).toBe(expected);
});

test("an import that only a replaced expression used is no error", async () => {
  const field = "a: strings.MinRunes(1) @timoni(runtime:string:V)";
  expect(await inject(field, { V: "x" }, 'import "strings"\n')).toBe('a: "x"');
});

test("numbers are CUE literals with an optional sign", async () => {
  const texts = ["-4", "+5", ".5", "0x1f", "0b11", "1_000", "2Mi"];
  const fields = texts.map((_, at) => `_${at}: number @timoni(runtime:number:V${at})`).join("\n");
  const env = Object.fromEntries(texts.map((text, at) => [`V${at}`, text]));
  const list = `a: [${texts.map((_, at) => `_${at} + 0`)}]`;
  expect(await inject(`${fields}\n${list}`, env)).toBe("a: [-4, 5, 0.5, 31, 3, 1000, 2097152]");
});

test.each([
  ...["010", "", " 1", "1+1", "--1", "1//x", "hunter2"].map((text) => [
    "number",
    text,
    "must be a number",
  ]),
  ["bool", "True", "must be 'true' or 'false'"],
  ["json", "{hunter2}", "must be JSON"],
  ["int", "hunter2", "unknown type 'int'"],
])("%s refuses %j without showing it", async (type, V, reason) => {
  const error = await inject(`a: *1 | _ @timoni(runtime:${type}:V)`, { V });
  expect(error).toContain(reason);
  expect(error).not.toContain("hunter2");
});

test("a later injection does not erase a failure", async () => {
  const fields = "a: *1 | int @timoni(runtime:number:V)\nb: string @timoni(runtime:string:V)";
  expect(await inject(fields, { V: "many" })).toMatchInlineSnapshot(`
    "failed to parse bundle: failed to inject b.cue:
    b.cue:6:1: failed to parse attribute '@timoni(runtime:number:V)': value must be a number
      fix: correct V in the environment (V)
    "
  `);
});

test("any text reaches the objects unchanged", async () => {
  const names = Array.from({ length: 25 }, (_, at) => `V${at}`);
  const data = names.map((name) => `${name}: string @timoni(runtime:string:${name})\n`).join("");
  const files = { "b.cue": bundleText("shop", { app: withData(data) }) };
  const shell = await sandbox({ module: "objects", files });
  const piece = fc.constantFrom(
    '"',
    '"""',
    "\\",
    "\\(x)",
    "\n",
    "\r",
    "\t",
    "\x01",
    "#",
    " ",
    "é",
    "😀",
    "'",
  );
  const text = fc.oneof(fc.string({ unit: piece }), fc.string({ unit: "grapheme" }));
  await fc.assert(
    fc.asyncProperty(fc.tuple(...names.map(() => text)), async (texts) => {
      const env = Object.fromEntries(names.map((name, at) => [name, texts[at]]));
      const printed = await shell.output("bundle build -f b.cue --runtime-from-env", { env });
      expect(parse(printed.split("app\n---\n")[1], { version: "1.1" }).data).toEqual(env);
    }),
    { numRuns: 6 },
  );
});
