import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedPath } from "../src/base/package.js";
import { commandPositionals, commandWords } from "../src/cli/args/command.js";
import { globalFlags } from "../src/cli/args/global-flags.js";
import { parseCommandLine } from "../src/cli/args/parse.js";
import { wordsOf } from "../src/cli/args/tree.js";
import { commands } from "../src/cli/commands/index.js";
import * as library from "../src/index.js";

// What a release has offered stays. The file gains entries, and never loses one.
const released = JSON.parse(
  readFileSync(shippedPath("fixtures", "released-interface.json"), "utf8"),
);

/** `--name,-n=a|b`: the flag, its letter, and `=` with any choices if it takes a value. */
function expectFlags(flags, wanted: string) {
  for (const entry of wanted.split(" ").filter(Boolean)) {
    const [, name, short, takesValue, choices] = /^--([\w-]+)(?:,-(\w))?(=)?(.+)?$/.exec(entry)!;
    const flag = Object.values(flags).find((it) => it.name === name);
    expect(flag, entry).toMatchObject({
      ...(short && { short }),
      ...(choices && { choices: expect.arrayContaining(choices.split("|")) }),
    });
    expect(flag.placeholder !== undefined, entry).toBe(Boolean(takesValue));
  }
}

test("the global flags are all there", () => expectFlags(globalFlags, released.globalFlags));

test.each(released.commands)("timoni $usage keeps its names, arguments and flags", (command) => {
  const words = commandWords(command);
  const all = commandPositionals(command);
  for (const name of [words.at(-1), ...(command.aliases ?? [])]) {
    for (const args of [all, all.filter((it) => !it.startsWith("["))]) {
      const { node, error } = parseCommandLine([...words.with(-1, name), ...args], commands);
      // These two have become commands of their own, with further flags.
      const expected = ["install", "upgrade"].includes(name) ? [name] : words;
      expect([wordsOf(node), error]).toEqual([expected, undefined]);
      expectFlags(node.definition.flags, command.flags);
    }
  }
});

test("the library keeps its exports and types", () => {
  expect(Object.keys(library)).toEqual(expect.arrayContaining(released.exports));
  const declared = readFileSync(shippedPath("dist", "types", "index.d.ts"), "utf8");
  const lists = [...declared.matchAll(/export (?:type )?\{([^}]*)\}/g)].map(([, names]) => names);
  expect(lists.join(" ").match(/\w+/g)).toEqual(expect.arrayContaining(released.types));
});
