import fc from "fast-check";
import { expect, test } from "vitest";
import { boolFlag, listFlag, stringFlag } from "../../../src/cli/args/flags.js";
import { globalFlags } from "../../../src/cli/args/global-flags.js";
import { parseCommandLine } from "../../../src/cli/args/parse.js";
import { commands } from "../../../src/cli/commands/index.js";
import { sandbox } from "../../support/sandbox.js";

const flags = {
  name: stringFlag("name", "", { short: "N" }),
  files: listFlag("file", "", { short: "f" }),
  wait: boolFlag("wait", "", { short: "w", initial: true }),
  all: boolFlag("all", "", { short: "A" }),
};

function read(words) {
  const line = parseCommandLine(
    ["try", ...words],
    [{ usage: "try [WORD...]", summary: "", flags }],
  );
  return { ...line.flags, args: line.args, error: line.error?.message };
}

test.each([
  ["--name=a b", { name: "a", args: ["b"] }],
  ["-N a -Nb", { name: "b" }],
  ["-N=a", { name: "a" }],
  ["-ANa", { all: true, name: "a" }],
  ['-f- -f a,b -f "c,d"', { files: ["-", "a", "b", "c,d"] }],
  ["--wait=F", { wait: false }],
  ["--wait false", { wait: true, args: ["false"] }],
  ["a -- --name", { name: "", args: ["a", "--name"] }],
  ["--nam a", { error: "unknown flag: --nam" }],
  ["--name -N --wait=0", { name: "-N", wait: false }],
  ["a --name", { error: "flag needs an argument: --name" }],
  ["--name", { error: "flag needs an argument: --name" }],
  ["--wait=no", { error: 'invalid argument "no" for "--wait" flag: expected true or false' }],
])("reads %s", (line, expected) => {
  expect(read(line.split(" "))).toMatchObject(expected);
});

test("a flag's value is any text, and no line makes the parser throw", () => {
  const word = fc.oneof(fc.string(), fc.constantFrom("-", "--", "-N", "-f", "--wait=", "-Aw"));
  fc.assert(
    fc.property(word, fc.array(word), (value, noise) => {
      expect(read(["--name", value]).name).toBe(value);
      expect(read([`--name=${value}`]).name).toBe(value);
      expect(read(noise).args.length).toBeLessThanOrEqual(noise.length);
    }),
  );
});

test("flags may stand before and between a command's words", () => {
  const line = "-n mod --name=x mod --timeout 1m -p mod lint ./x".split(" ");
  expect(parseCommandLine(line, commands)).toMatchObject({
    node: { definition: { usage: "mod vet [PATH...]" } },
    args: ["./x"],
    flags: { name: "x", package: "mod" },
    globals: { namespace: "mod", timeout: 60_000 },
    error: undefined,
  });
});

test.each([
  "--kube-tokn=S3 list",
  "--kube-tokn S3 list",
  "list --kube-tokn S3",
  "list -ZS3",
  "-Z S3 list",
  "mod --creds- S3",
])("the value of a mistyped flag is not echoed: %s", async (line) => {
  const transcript = await (await sandbox()).run(line);
  expect(transcript).toMatch(/unknown (shorthand )?flag[^]*\[exit 1\]/);
  expect(transcript).not.toContain("S3");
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
      const words = own
        .match(/(?:'[^']*'|"[^"]*"|\S)+/g)
        .slice(1)
        .map((word) => word.replace(/^'|'$/g, ""));
      expect(parseCommandLine(words, commands).error).toBeUndefined();
    }
  },
);
