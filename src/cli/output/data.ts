import { type Json, stringifyJson } from "../../base/data/json.js";
import { safeData } from "../../base/data/safe-data.js";
import { formatYaml } from "../../base/data/yaml-output.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import { errorJson } from "../../library/instance-json.js";
import type { Host } from "../host.js";

// These shapes are documented in docs/operating.md, and may only grow.

/** Prints a result under `-o`, with its messages masked. */
export function printData(value: Json, format: "json" | "yaml", host: Host): void {
  const shown = host.scope.secrets.maskMessages(value);
  host.print(format === "json" ? `${safeData(stringifyJson(shown, 2))}\n` : formatYaml(shown));
}

/** What `-o` prints for a command that has failed with no result to show. */
export function printFailure(thrown: unknown, format: "json" | "yaml", host: Host): void {
  const outcome = host.signal.aborted ? "interrupted" : "failed";
  printData({ outcome, error: errorJson(asUserError(thrown)) }, format, host);
}

function asUserError(thrown: unknown): UserError {
  if (thrown instanceof UserError) return thrown;
  if (isFileError(thrown)) return fileError("use", thrown.path ?? "a file", thrown);
  return new UserError({ code: "INTERNAL", message: `internal error: ${errorMessage(thrown)}` });
}
