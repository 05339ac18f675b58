import { errorMessage, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/file-errors.js";
import { errorJson } from "../../library/instance-json.js";
import { formatOutput } from "./instance-json.js";

/** What `-o` prints for a command that has failed with no result to show. */
export function formatFailure(thrown: unknown, format: "json" | "yaml", stopped: boolean): string {
  const outcome = stopped ? "interrupted" : "failed";
  return formatOutput({ outcome, error: errorJson(asUserError(thrown)) }, format);
}

function asUserError(thrown: unknown): UserError {
  if (thrown instanceof UserError) return thrown;
  if (isFileError(thrown)) return fileError("use", thrown.path ?? "a file", thrown);
  return new UserError({ code: "INTERNAL", message: `internal error: ${errorMessage(thrown)}` });
}
