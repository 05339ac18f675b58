import type { Flag } from "./flags.js";
import { globalFlags } from "./global-flags.js";
import { flagNamed } from "./helm-words.js";
import type { CommandNode } from "./tree.js";

// Go's pflag takes spellings that commander does not: `--wait=false`, `-n=apps`, a command's flags
// before its words, and a value that starts with a dash. So each flag is rewritten as `--name=value`.

/** Finds the command among the flags, which may stand before and between its words. */
export function findCommand(argv: readonly string[], root: CommandNode) {
  const rest = [...argv];
  let node = root;
  for (
    let index = 0, afterUnknownFlag = false;
    !node.definition && index < rest.length && rest[index] !== "--";
  ) {
    const word = rest[index] ?? "";
    if (isFlag(word)) {
      const flags = [globalFlags, ...node.definitions().map(({ flags }) => flags)].flatMap<
        Flag<unknown>
      >(Object.values);
      const flag = word.startsWith("--")
        ? flagNamed(word.slice(2), flags)
        : flags.find(({ short }) => word === `-${short}`);
      afterUnknownFlag = !flag && /^(--[^=]+|-.)$/.test(word);
      index += flag?.placeholder === undefined ? 1 : 2;
      continue;
    }
    const child = node.commands.find((it) => [it.name(), ...it.aliases()].includes(word));
    // It may be a mistyped flag's value, which must not be echoed.
    if (!child) return { node, rest, unknownWord: afterUnknownFlag ? undefined : word };
    [node, afterUnknownFlag] = [child, false];
    rest.splice(index, 1);
  }
  return { node, rest };
}

/** An unknown flag is kept without its value, and one that lacks its value comes last. */
export function spellOut(words: readonly string[], known: readonly Flag<unknown>[]) {
  const spelled = { flags: [] as string[], args: [] as string[] };
  const queue = [...words];
  const add = (flag: Flag<unknown>, inline?: string) => {
    const text = inline ?? (flag.placeholder === undefined ? "true" : queue.shift());
    spelled.flags.push(text === undefined ? `--${flag.name}` : `--${flag.name}=${text}`);
  };
  const addShort = (letters: string): void => {
    const flag = known.find(({ short }) => short === letters[0]);
    const tail = letters.slice(1);
    if (!flag) return void spelled.flags.push(`-${letters[0] === "-" ? "?" : letters[0]}`);
    if (/^=./s.test(tail)) return add(flag, tail.slice(1));
    if (flag.placeholder !== undefined) return add(flag, tail || undefined);
    add(flag);
    if (tail) addShort(tail);
  };
  for (let word; (word = queue.shift()) !== undefined;) {
    if (word === "--") spelled.args.push(...queue.splice(0));
    else if (!isFlag(word)) spelled.args.push(word);
    else if (!word.startsWith("--")) addShort(word.slice(1));
    else {
      const [, name = "", value] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
      const flag = flagNamed(name, known);
      if (flag) add(flag, value);
      else spelled.flags.push(`--${name || "?"}`);
    }
  }
  return spelled;
}

function isFlag(word: string): boolean {
  return word.startsWith("-") && word !== "-";
}
