import { type Command, commandPositionals } from "../../args/command.js";
import type { Flag } from "../../args/flags.js";
import { type GlobalFlags, globalFlags } from "../../args/global-flags.js";
import { parseCommandLine } from "../../args/parse.js";
import { wordsOf } from "../../args/tree.js";

/** What the shell offers in place of candidates. The numbers are those of Go Timoni's scripts. */
export const Fallback = { files: 0, nothing: 4, directories: 16 } as const;

export interface Completion {
  candidates: { value: string; about: string }[];
  fallback: (typeof Fallback)[keyof typeof Fallback];
}

/** Lists names from the cluster that the flags typed so far select. */
export type ListNames = (
  what: "instances" | "namespaces",
  globals: GlobalFlags,
) => Promise<readonly string[]>;

/** Groups whose NAME is no instance's. */
const otherNames = ["mod", "bundle", "runtime", "import"];

/** Completes the last of `words`, which may be empty. */
export async function complete(
  words: readonly string[],
  commands: readonly Command[],
  listNames: ListNames,
): Promise<Completion> {
  const current = words.at(-1) ?? "";
  const before = words.slice(0, -1).filter((word, index) => index > 0 || word !== "help");
  const line = parseCommandLine(before, commands);
  const [command, path] = [line.node.definition, wordsOf(line.node)];
  if (!command && line.args.length > 0) return offer([], current);
  const flags = [command?.flags ?? {}, globalFlags].flatMap<Flag<unknown>>(Object.values);
  const fromCluster = async (what: "instances" | "namespaces", prefix: string) =>
    offer(bare(await listNames(what, line.globals)), prefix);

  const value = before.includes("--") ? undefined : flagBeingSet(flags, before.at(-1), current);
  if (value?.flag === globalFlags.namespace) return fromCluster("namespaces", value.prefix);
  if (value) return flagValue(value.flag, value.prefix);
  if (current.startsWith("-") && !before.includes("--")) {
    const shown = flags.filter(({ hidden }) => !hidden);
    return offer(
      shown.map(({ name, help }) => ({ value: `--${name}`, about: help })),
      current,
    );
  }
  if (!command) {
    const shown = line.node.commands.filter((it) => !it.definition?.hidden);
    return offer(
      shown.map((it) => ({ value: it.name(), about: it.summary() })),
      current,
    );
  }

  const positionals = commandPositionals(command);
  const repeated = positionals.findLast((word) => word.includes("..."));
  const positional = (positionals[line.args.length] ?? repeated ?? "").replace(/[[\].]/g, "");
  const [group = ""] = path;
  if (positional === "NAME" && !otherNames.includes(group))
    return fromCluster("instances", current);
  if (positional === "MODULE" || (positional === "PATH" && group === "mod" && path[1] !== "push")) {
    return { candidates: [], fallback: Fallback.directories };
  }
  const isName = ["", "NAME", "URL", "SERVER", "REVISION"].includes(positional);
  return { candidates: [], fallback: isName ? Fallback.nothing : Fallback.files };
}

function flagBeingSet(flags: Flag<unknown>[], previous: string | undefined, current: string) {
  const named = (word: string | undefined) =>
    flags.find(({ name, short }) => word === `--${name}` || (short && word === `-${short}`));
  const spaced = named(previous);
  if (spaced?.placeholder !== undefined) return { flag: spaced, prefix: current };
  const [, word, prefix = ""] = /^(-[^=]+)=(.*)$/s.exec(current) ?? [];
  const joined = named(word);
  return joined && { flag: joined, prefix };
}

function flagValue({ choices, placeholder }: Flag<unknown>, prefix: string): Completion {
  if (choices) return offer(bare(choices), prefix);
  if (placeholder === undefined) return offer(bare(["true", "false"]), prefix);
  if (placeholder === "int" || placeholder === "duration") return offer([], prefix);
  return {
    candidates: [],
    fallback: placeholder === "dir" ? Fallback.directories : Fallback.files,
  };
}

function bare(values: readonly string[]) {
  return values.map((value) => ({ value, about: "" }));
}

function offer(candidates: Completion["candidates"], prefix: string): Completion {
  return {
    candidates: candidates.filter(({ value }) => value.startsWith(prefix)),
    fallback: Fallback.nothing,
  };
}
