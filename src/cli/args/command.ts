import { UserError } from "../../base/errors.js";
import type { Host } from "../host.js";
import type { Flags, FlagValues } from "./flags.js";

export interface Example {
  about: string;
  /** The command line, from `timoni` on. */
  run: string;
}

export interface Command<F extends Flags = Flags> {
  /** The command's words, then its positionals: `mod push PATH URL`, `fmt [PATH...]`. */
  usage: string;
  aliases?: readonly string[];
  summary: string;
  description?: string;
  examples?: readonly Example[];
  hidden?: boolean;
  /** The error when a required positional is absent. */
  missing?: string;
  flags: F;
  /** The exit code of a failure, where it is not 1. */
  failureCode?(flags: FlagValues<F>): number;
  /** Resolves to the exit code; nothing means 0. */
  run(
    input: { args: readonly string[]; flags: FlagValues<F> },
    host: Host,
  ): Promise<number | undefined> | Promise<void>;
}

/** Keep a command's file light: import what `run` needs inside it, so help starts quickly. */
export function defineCommand<F extends Flags>(command: Command<F>): Command {
  return command;
}

/** `["mod", "push"]` */
export function commandWords({ usage }: Pick<Command, "usage">): string[] {
  return usage.split(" ").filter((word) => /^[a-z_]/.test(word));
}

/** `["PATH", "URL"]` */
export function commandPositionals({ usage }: Pick<Command, "usage">): string[] {
  return usage.split(" ").filter((word) => /^[A-Z[]/.test(word));
}

export function usageError(message: string, fix?: string): UserError {
  return new UserError({ code: "USAGE", message, fix });
}
