import fc from "fast-check";
import { expect, test } from "vitest";
import { commandWords } from "../../../src/cli/args/command.js";
import { boolFlag, listFlag, stringFlag } from "../../../src/cli/args/flags.js";
import { globalFlags } from "../../../src/cli/args/global-flags.js";
import { flagValues, parseLine, route } from "../../../src/cli/args/parse.js";
import { commands } from "../../../src/cli/commands/index.js";
import { sandbox } from "../../support/sandbox.js";

const flags = {
  name: stringFlag("name", "", { short: "n" }),
  files: listFlag("file", "", { short: "f" }),
  wait: boolFlag("wait", "", { short: "w", initial: true }),
  all: boolFlag("all", "", { short: "A" }),
};

function read(words) {
  const line = parseLine(words, Object.values(flags));
  return { ...flagValues(flags, line), args: line.args, error: line.error?.message };
}

test.each([
  ["--name=a b", { name: "a", args: ["b"] }],
  ["-n a -nb", { name: "b" }],
  ["-n=a", { name: "a" }],
  ["-Ana", { all: true, name: "a" }],
  ['-f- -f a,b -f "c,d"', { files: ["-", "a", "b", "c,d"] }],
  ["--wait=F", { wait: false }],
  ["--wait false", { wait: true, args: ["false"] }],
  ["a -- --name", { name: "", args: ["a", "--name"] }],
  ["--nam a", { error: "unknown flag: --nam" }],
  ["--name", { error: "flag needs an argument: --name" }],
  ["--wait=no", { error: 'invalid argument "no" for "--wait" flag: expected true or false' }],
])("reads %s", (line, expected) => {
  expect(read(line.split(" "))).toMatchObject(expected);
});

test("a flag's value is any text, and no line makes the parser throw", () => {
  const word = fc.oneof(fc.string(), fc.constantFrom("-", "--", "-n", "-f", "--wait=", "-Aw"));
  fc.assert(
    fc.property(word, fc.array(word), (value, noise) => {
      expect(read(["--name", value]).name).toBe(value);
      expect(read([`--name=${value}`]).name).toBe(value);
      expect(read(noise).args.length).toBeLessThanOrEqual(noise.length);
    }),
  );
});

test("flags may stand before and between a command's words", () => {
  const { words, rest } = route("-n mod mod --timeout 1m lint ./x".split(" "), commands);
  expect([words, rest]).toEqual([
    ["mod", "vet"],
    ["-n", "mod", "--timeout", "1m", "./x"],
  ]);
});

test.each([
  ["biuld", 'unknown command "biuld" for "timoni"\n  fix: did you mean "timoni build"?'],
  ["mod nope", 'unknown command "nope" for "timoni mod"'],
  ["build app", "name and module are required"],
  ["build a b c", "accepts at most 2 arg(s), received 3"],
  ["build a b -o xml", "unknown --output=xml, can be yaml or json"],
  ["build a ./absent", "module not found at path ./absent"],
  ["build a .", "required file not found"],
])("timoni %s fails and says why", async (line, message) => {
  const { code, stdout, stderr } = await (await sandbox()).exec(line);
  expect([code, stdout, stderr]).toEqual([1, "", expect.stringContaining(message)]);
});

test.each(["", "mod", "help mod push", "build -h", "--version"])(
  "timoni %s prints",
  async (line) => {
    expect(await (await sandbox()).output(line)).toMatch(/Usage:\n {2}timoni|^timoni version \d/);
  },
);

test.each(commands.filter(({ hidden }) => !hidden).map((command) => [command.usage, command]))(
  "%s has distinct flags, and examples that parse",
  (_, command) => {
    const all = [...Object.values(command.flags), ...Object.values(globalFlags)];
    const names = all.flatMap(({ name, short }) => [name, short ?? []].flat());
    expect(names).toEqual([...new Set(names)]);
    expect(command.examples?.length).toBeGreaterThan(0);
    for (const { run } of command.examples) {
      const [own] = run.slice(run.lastIndexOf("timoni ")).split(/ [|>]|\)/);
      const found = route(own.match(/(?:'[^']*'|"[^"]*"|\S)+/g).slice(1), commands);
      if (found.command !== command) continue;
      expect(found.words).toEqual(commandWords(command));
      const words = found.rest.map((word) => word.replace(/^'|'$/g, ""));
      expect(parseLine(words, all).error).toBeUndefined();
    }
  },
);
