import { isObject } from "../base/data/json.js";
import { errorMessage, formatError, type Problem, UserError } from "../base/errors.js";
import { fileError, isFileError } from "../base/fs/file-errors.js";
import { BundleError } from "../bundle/run/results.js";
import { RunError } from "../instance/errors.js";
import { bundleResultJson } from "./bundle-json.js";
import { detach } from "./detach.js";
import { TimoniError } from "./error.js";
import { resultJson } from "./instance-json.js";

/**
 * What the caller is given for anything thrown. The core's own causes are left behind, because they
 * can hold the secrets that the message has masked, and `console.log` would print them.
 * `finished` is the result of work that had ended by then.
 */
export function publicError(thrown: unknown, cause?: unknown, finished?: unknown): TimoniError {
  if (isFileError(thrown)) return publicError(fileError("use", thrown.path ?? "a file", thrown));
  if (!(thrown instanceof UserError)) {
    const message = `internal error: ${errorMessage(thrown)}`;
    const fix = "this is a bug in timoni-ts: report it with the stack of this error's cause";
    return publicError(new UserError({ code: "INTERNAL", message, fix }), thrown);
  }
  const faults: readonly Problem[] = thrown.problems.length > 0 ? thrown.problems : [thrown];
  const problems = faults.map(({ message, at, notes, fix }) => ({ message, at, notes, fix }));
  const first = problems.find(({ at, fix }) => at ?? fix);
  const { code, at = first?.at, fix = first?.fix } = thrown;
  const result = isRun(finished) ? finished : partialResult(thrown);
  const details = detach({ code, at, fix, problems, result });
  return new TimoniError(formatError(thrown), { ...details, cause });
}

function isRun(result: unknown): result is TimoniError["result"] {
  return isObject(result) && "outcome" in result;
}

function partialResult(error: UserError): TimoniError["result"] {
  if (error instanceof BundleError) return bundleResultJson(error.result, error);
  return error instanceof RunError ? resultJson(error.result, error) : undefined;
}
