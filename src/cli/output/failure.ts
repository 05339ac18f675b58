import { errorMessage, formatError, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import type { System } from "../host.js";
import { explainInterruption } from "./interruption.js";

/** V8's own bounds, which an object from a cluster or a huge render can reach before any of ours. */
function isExhaustion(error: unknown): boolean {
  const bounds = /Maximum call stack size|Invalid string length|Cannot create a string longer/;
  return error instanceof Error && bounds.test(error.message);
}

export function describeFailure(error: unknown, { env }: Pick<System, "env">): string {
  if (error instanceof UserError) return formatError(explainInterruption(error));
  if (isFileError(error)) return formatError(fileError("use", error.path ?? "a file", error));
  if (env.TIMONI_DEBUG && error instanceof Error && error.stack) return error.stack;
  if (isExhaustion(error)) {
    return "the input is too large or too deeply nested to work on\n  fix: split or flatten it";
  }
  const fix = "this is a bug in timoni-ts: run again with TIMONI_DEBUG=1 and report the output";
  return `internal error: ${errorMessage(error)}\n  fix: ${fix}`;
}
