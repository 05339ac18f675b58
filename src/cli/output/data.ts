import { type Json, type JsonObject, stringifyJson } from "../../base/data/json.js";
import { safeData } from "../../base/data/safe-data.js";
import { formatYaml } from "../../base/data/yaml-output.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import type { HistoryEntry } from "../../instance/history.js";
import { errorJson, moduleJson } from "../../library/instance-json.js";

// These shapes are documented in docs/operating.md, and may only grow.

export function formatOutput(value: Json, format: "json" | "yaml"): string {
  return format === "json" ? `${safeData(stringifyJson(value, 2))}\n` : formatYaml(value);
}

export function revisionJson(entry: HistoryEntry): JsonObject {
  const { revision, time, operation, restored, outcome, reason, current, module } = entry;
  return {
    revision,
    time,
    operation,
    restored,
    outcome,
    reason,
    current,
    module: moduleJson(module),
  };
}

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
