import { isObject } from "../base/data/json.js";
import { errorMessage, formatError, type Problem, UserError } from "../base/errors.js";
import { fileError, isFileError } from "../base/fs/file-errors.js";
import type { Secrets } from "../base/secrets.js";
import { BundleError } from "../bundle/run/clusters.js";
import { type DeleteResult, RunError, type RunResult } from "../deploy/types.js";
import { bundleResultJson } from "./bundle-json.js";
import { detach } from "./detach.js";
import { TimoniError } from "./error.js";
import { resultJson } from "./instance-json.js";

interface FailureFacts {
  secrets: Secrets;
  /** What the caller stopped the call with. */
  cause?: unknown;
  /** The result of work that had ended by then. */
  finished?: unknown;
}

/**
 * What the caller is given for anything thrown. The core's own causes are left behind, because they
 * can hold secrets, and `console.log` would print them.
 */
export function publicError(thrown: unknown, facts: FailureFacts): TimoniError {
  const { secrets, cause, finished } = facts;
  if (isFileError(thrown))
    return publicError(fileError("use", thrown.path ?? "a file", thrown), { secrets });
  if (!(thrown instanceof UserError)) {
    const message = `internal error: ${errorMessage(thrown)}`;
    const fix = "this is a bug in timoni-ts: report it with the stack of this error's cause";
    if (thrown instanceof Error)
      Object.assign(thrown, {
        message: secrets.mask(thrown.message),
        stack: secrets.mask(thrown.stack ?? ""),
      });
    return publicError(new UserError({ code: "INTERNAL", message, fix }), {
      secrets,
      cause: thrown,
    });
  }
  const error = withRefusals(thrown);
  const faults: readonly Problem[] = error.problems.length > 0 ? error.problems : [error];
  const problems = faults.map(({ message, at, notes, fix }) => ({ message, at, notes, fix }));
  const first = problems.find(({ at, fix }) => at ?? fix);
  const { code, at = first?.at, fix = first?.fix } = error;
  const result = isRun(finished) ? finished : partialResult(error);
  const details = detach(secrets.maskMessages({ code, at, fix, problems, result }));
  return new TimoniError(secrets.mask(formatError(error)), { ...details, cause });
}

/** The command logs a preview's refusals as they come. A caller finds them in the error. */
function withRefusals(error: UserError): UserError {
  if (!(error instanceof RunError) || error.code !== "DRY_RUN_REFUSED") return error;
  const result = error.result as RunResult;
  const refused = result.changes.filter(({ action }) => action === "refused");
  return new RunError(
    error,
    result,
    refused.flatMap(({ reason }) => reason ?? []),
  );
}

function isRun(result: unknown): result is TimoniError["result"] {
  return isObject(result) && "outcome" in result;
}

function partialResult(error: UserError): TimoniError["result"] {
  if (error instanceof BundleError) return bundleResultJson(error.result, error);
  if (!(error instanceof RunError)) return undefined;
  return resultJson(error.result as RunResult | DeleteResult, error);
}
